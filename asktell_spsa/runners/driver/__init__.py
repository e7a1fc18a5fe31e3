"""The ask-tell loop that keeps workers busy, whatever takes the readings."""
