"""The radius of a run that has no pairs."""

USUAL_RADIUS = 0.1  # in units
