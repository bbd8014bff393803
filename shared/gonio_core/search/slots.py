"""Where each number sits in the search's buffer. Most have 20 fraction bits.

A 64-bit interpreter loads 32-bit words unsigned, so the signed ones are stored with BIAS added.
"""

from gonio_core.native import const

BIAS = const(0x20000000)
ONE = const(0x100000)
MOST = const(0x8000000)  # every product and quotient saturates here, so that four of them can be added

# From the tables' search_numbers, in this order.
RANK = const(0)
IS_ZONE = const(1)
IS_FLAT = const(2)
GATE = const(3)
LEAST_CONFIDENCE = const(4)
HIGHEST = const(5)  # frequency, over the design's
CLEAR_CONFIDENCE = const(6)  # above it the grid's answer stands; 0 if there is no grid to try first
CLEAR_SPAN = const(7)
RISE_GAIN = const(8)
LIFT_BLUR = const(9)
MARGIN = const(10)
NARROWEST = const(11)  # of the cone's semi-axes
SQUEEZES = const(12)  # that, over each of the three
EDGES = const(15)
RISE_SIGMA = const(18)  # from here to SIGNED, sigmas follow the frequency
LEVEL_SIGMA = const(19)
AXIS_SIGMAS = const(20)
RING = const(23)  # the three principal sigmas of the level cosines, and then of all of them
SPHERE = const(26)
SHARES = const(6)  # from RING or SPHERE on to their variances over the first
SIGNED = const(35)
TILTS = const(35)
LOWEST_HEIGHT = const(38)
HIGHEST_HEIGHT = const(39)
RING_AXES = const(40)
SPHERE_AXES = const(49)
NUMBERS = const(58)

# From the kernel.
PAIRS = const(58)
AXES = const(59)
ROWS = const(60)
COSINES_SLOT = const(61)
CONFIDENCE_SLOT = const(62)
STRETCH = const(63)
PRIOR = const(64)
REAL_SQUARED = const(65)
CLEAR_SQUARED = const(66)
COMBINATIONS_AT = const(67)
MU_AT = const(68)
WEIGHTS_AT = const(69)

# Of the wrap in hand.
LEVELS = const(70)
RISE = const(72)
COSINES = const(73)
TURNED = const(76)
FITTED = const(79)
HANDICAP = const(82)
MIRROR_ODDS = const(83)

# Of the wraps so far.
BEST_RANK = const(84)
BEST_INSIDE = const(85)
BEST_ANYWHERE = const(86)
BEST_MISFIT = const(87)
OTHER_ANYWHERE = const(88)
TOTAL = const(89)
BEST_COSINES = const(90)

# One for each combination, and two more.
SIGMAS = const(93)
SHIFTS = const(111)
WRAPPED = const(129)
POINT = const(147)
LEANS = const(165)
STEPS = const(183)
SPENT = const(201)
MATRICES = const(219)
