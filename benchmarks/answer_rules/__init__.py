"""What each rule for choosing the answer earns, by answering the same readings without it."""
