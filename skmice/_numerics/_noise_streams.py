"""The numbers of all keyed noise streams. Stored models' fills depend on them: only ever add."""

# Salts, after a seed.
LONE_METHOD, SERVING = 1, 2

# Attempts, for ``DrawContext.subset``. A use takes one number for each round of its loop.
WEIGHTED_DONORS = range(-1001, -(10**9), -1)
NEAREST_DONOR = range(-1000, -999)
WIDER_DONORS = range(-1, -1000, -1)
ANY_DONOR = range(1)
WITHIN_BOUNDS = range(1, 10_000)
FOLLOW_UPS = range(10_000, 20_000)
STRATUM_CHANCES = range(20_000, 30_000)
