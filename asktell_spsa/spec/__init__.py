"""An optimizer described in TOML. Its keys are the keywords of the Python classes."""
