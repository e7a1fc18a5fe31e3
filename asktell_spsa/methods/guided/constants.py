"""Guided's tuning constants. Lengths are in units, and a radius is a pair's half-width c."""

# The opening, before there is a model.
FIRST_RADIUS = 0.1
OPENING_RANGE = (0.4, 1.2)  # in first radii
OPENING_PAIRS = (3, 8)  # one for each parameter, within these
RECENT, MOSTLY_FAILING = 12, 0.7  # it widens once this share of so many readings has failed

PARAMETERS_PER_PAIR = 16  # a round has at least a pair for so many
PAIRS_PER_REFIT = 1 / 9  # as a share of the pairs in the window
TOLERATED_FAILURE = 0.05  # the chance of failure at which a region counts as out of bounds

# Moving.
TRUST = 2.0  # in radii
TIMID = 0.35  # the share of that which is left as leave-one-out errors ...
POORLY_EXPLAINED = (0.4, 1.0)  # ... rise through these shares of the readings' spread
APPROACH = 0.85  # the share of the distance to a bound that one step or probe may cover
LANDING = 0.01  # the distance from which the iterate may step onto a bound
FULL_STRIDE, ALIGNED = 0.9, 0.7  # of the trust region; the cosine between strides that go one way
TRAVEL_GROWTH = 1.6  # of the radius, after two such strides
WIDEST_RADIUS = 0.5
NARROWEST_RADIUS = 1e-7

# Choosing pairs.
REACH = 3.0  # in radii: how far away a challenger of the iterate is looked for
CANDIDATES = 48
RADIUS_RANGE = (0.45, 2.2)  # of candidates, in radii
EXTRAPOLATION = (2.3, 1.5)  # the widest pair, over the root mean square of those so far, ...
UNEXPLAINED = (0.1, 0.4)  # ... when leave-one-out errors are this share of the readings' spread
CONCENTRATION = 2.0  # the largest entry of a direction Δ, whose root mean square is at most one
CHECK_EVERY = 6  # one pair in this many is narrow, to show the noise and test the model
CHECK_RADIUS = 0.2  # in radii
MOST_PENDING = 400  # requests out that a design allows for
CAUTIOUS_BACKOFF = 1.0  # standard errors between a cautious probe and a measured limit
