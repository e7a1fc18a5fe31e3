"""Problems from outside this project, searched from a random start, with peers beside us."""
