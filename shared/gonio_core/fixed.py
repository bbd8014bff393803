"""The kernel's number formats, and where each number sits in its work buffer."""

from .layout import RESIDUALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .blob import Fields

# Fraction bits. Phases and residuals are in turns, so "mod 2π" is a mask.
PHASE_BITS = 16
ESTIMATE_BITS = 24
WEIGHT_BITS = 20
COSINE_BITS = 20
NORMAL_BITS = 12  # plane_mu, plane_gains, step_normals, alias_normals
DOT_BITS = 25  # a residual or an estimate, projected on a step or an alias

TURN = 1 << PHASE_BITS
CONFIDENCE_ONE = 65535
MAX_SCALE = 128 << COSINE_BITS  # wavelengths per grid unit
MAX_ESTIMATE = 3 << (ESTIMATE_BITS - 1)  # how far an alias may carry an estimate
MOST_UNROLLED_RESIDUALS = 4  # past this, compiling unrolled code takes too much of a board's memory


class Slots:
    """Indices into the work buffer. Each is the first of a run."""

    def __init__(self, fields: "Fields") -> None:
        _, pairs, axes, residuals, _, aliases = fields["sizes"]
        self.phases: int = 0
        self.offsets: int = pairs
        self.scale: int = 2 * pairs
        self.cosines: int = self.scale + axes * axes
        self.residuals: int = self.cosines + axes
        self.estimates: int = self.residuals + residuals
        self.limits: int = self.estimates + axes
        self.least_radius: int = self.limits + axes
        self.most_radius: int = self.least_radius + 1
        self.alias_edges: int = self.most_radius + 1
        self.confidence: int = self.alias_edges + aliases
        self.valid: int = self.confidence + 1
        self.count: int = self.valid + 1


def spare_bits(residuals: int) -> int:
    """Long sums of residuals drop this many low bits first, where they do not matter."""
    return 0 if residuals <= MOST_UNROLLED_RESIDUALS else 4


def rows(values: "tuple[int, ...]", width: int) -> "list[tuple[int, ...]]":
    return [values[at : at + width] for at in range(0, len(values), width)] if width else []


def square_root(value: int) -> int:
    """Rounded down, by Newton's steps."""
    root = value
    while root * root > value:
        root = (root + value // root) // 2
    return root


def combinations(fields: "Fields", axis: int) -> "list[list[int]]":
    """A = P·Q for one axis: each row, applied to the phases, is a noisy copy of that axis's phase."""
    _, pairs, _, residuals, _, _ = fields["sizes"]
    size = residuals + 1
    p = rows(fields["P"][axis * size * size : (axis + 1) * size * size], size)
    q = rows(fields["Q"][axis * size * pairs : (axis + 1) * size * pairs], pairs)
    return [[sum([row[k] * q[k][pair] for k in range(size)]) for pair in range(pairs)] for row in p]


def residual_rows(fields: "Fields") -> "list[list[int]]":
    """The differences between those copies. They hold noise alone, the same for every axis."""
    copies = combinations(fields, 0)
    return [[a - b for a, b in zip(row, copies[0])] for row in copies[1:]]


def split_weights(fields: "Fields", axis: int) -> "tuple[list[int], list[int]]":
    """The residuals' weights as high · 1024 + low, so that each product fits 32 bits."""
    weights = rows(fields["weights"], fields["sizes"][RESIDUALS] + 1)[axis][1:]
    high = [(weight + 512) >> 10 for weight in weights]
    return high, [weight - (part << 10) for weight, part in zip(weights, high)]
