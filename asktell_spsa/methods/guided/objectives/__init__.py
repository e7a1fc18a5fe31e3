"""What Guided does differently for targets and trade-offs. A formula needs only its own model."""
