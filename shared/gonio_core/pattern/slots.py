"""The pattern kernel's number formats, and the words of its buffer. The first are the record `pattern_numbers`."""

from gonio_core.native import const

COST_ONE = const(16)  # a χ² of 1
SIGMA_ONE = const(16)  # a whitened value of one standard deviation
BASELINE_ONE = const(32768)  # a wavelength
WHITENING_ONE = const(1024)
TURNING_ONE = const(1073741824)  # a cosine of 1, while the tables are made
BIAS = const(1048576)  # added to a word that may be negative, since a 64-bit interpreter loads it unsigned
MOST_SIGMAS = const(4095)  # in SIGMA_ONE; sixteen squares of it fit 28 bits

# A node's mark is the level of its error, and these flags. Level n is LEAST_ERROR_MILLIDEG times 2^(n/4).
LEVELS = const(32)
LEVELS_PER_OCTAVE = const(4)
LEAST_ERROR_MILLIDEG = const(500)
OUTSIDE = const(32)  # the field
LACKS_DATA = const(64)
IMPOSSIBLE = const(127)  # no direction has these cosines

IS_ROUND = const(0)
PHASES = const(1)  # how many are informative
GATE = const(2)
LOBES = const(3)  # in cells, for each of two axes
EXTENTS = const(5)
HALF_CELL_COSINE = const(7)
HALF_CELL_SINE = const(8)
HEIGHT = const(9)
IS_BELOW = const(10)
NOISE_MILLIDEG = const(11)
HIGHEST = const(12)  # frequency, over the design's, with 20 fraction bits
WIDEST_SHARE = const(13)  # the largest eigenvalue of the noise's shape, in COST_ONE
NUMBERS = const(14)

COLUMNS = const(14)  # of cells
ROWS = const(15)
SPLITS = const(16)
NODE_COLUMNS = const(18)
PAIRS = const(19)
AXES = const(20)
COSINES_SLOT = const(21)
CONFIDENCE_SLOT = const(22)
FIRST_DEPARTURE = const(23)  # of the pattern that is tuned
UNKNOWN_LEVEL = const(24)  # the first whose cells are not trusted
ROUGH_AT = const(25)  # in the buffer of bytes, after each node's mark: each cell's rough cost
CELLS_AT = const(26)  # then each cell's mark, and its phases negated
SQUARES_AT = const(27)  # then for each phase, the rough cost of each residual over two turns
STEPS = const(28)  # a cell's width along each axis, in cosines or radians, with 24 fraction bits
NORM = const(30)  # of the last vector that was projected on
LISTED = const(31)  # the end of the list of fits
CEILING = const(32)  # the most rough cost that is still worth a fit
# Where the tables of varying length start.
RING_AT = const(33)  # at one elevation, ux and uy of each cell
TERMS_AT = const(34)
WHITENING_AT = const(35)
LEVELS_AT = const(36)
FITS_AT = const(37)
# A cell's residuals and its slopes along each axis: whitened, with two more words for the prior; and plain.
WHITE = const(38)
VECTOR_WORDS = const(18)
PLAIN = const(92)
TABLES = const(146)

# For each informative phase.
TERM_PAIR = const(0)
TERM_OTHER = const(1)  # a pair that is subtracted, plus 1; or 0
TERM_X = const(2)  # the baseline. Only the low 32 bits of its products are used, so it needs no bias.
TERM_Y = const(3)
TERM_PHASE = const(4)  # as measured, less the offsets
TERM_WORDS = const(5)

# For each level of error.
LEVEL_WEIGHT = const(0)  # takes the rough costs' sum to a χ², with 12 fraction bits
LEVEL_HANDICAP = const(1)  # the log of its covariance's determinant, in COST_ONE
LEVEL_GAINS = const(2)  # for each phase, takes 4096ths of a turn to SIGMA_ONE, with 14 fraction bits

# For each cell that has been fitted.
FIT_COLUMN = const(0)
FIT_ROW = const(1)
FIT_SHIFTS = const(2)  # in cells, with 8 fraction bits
FIT_COST = const(4)
FIT_MISFIT = const(5)
FIT_IS_TRUSTED = const(6)
FIT_WORDS = const(7)

MOST_FITS = const(200)  # a fix that needs more is not valid
MOST_CELL_BYTES = const(65536)  # two for each cell, and one for each of its phases
MOST_LOBE = const(24)
