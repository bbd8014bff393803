"""Fills the pattern kernel's buffers from the tables, and retunes them. It uses no floats, so that all agree."""

from array import array

from ..drift import UNKNOWN_DEG
from ..fixed import rows, square_root
from ..layout import BlobError
from ..native import load
from . import slots
from .slots import BIAS, TURNING_ONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..blob import Fields
    from ..fixed import Slots

_SLOTS = "gonio_core.pattern.slots"
_LEVEL_MILLIDEG = (500, 595, 707, 841)  # within an octave
_LEAST_VARIANCE = 50  # in squared tenths of a degree; it keeps the gains within 15 bits
_DEPARTURE_SLACK = 1100  # 6°, for the departure's change within a cell
_SQUARES_UNIT = 32  # squared 256ths of a turn
_MOST_ROW_SUM = 16 * slots.WHITENING_ONE - 1
_LEAST_ROUND_CELLS = 64
_MOST_SPLITS = 7


def _is_sound(fields: "Fields", cells: "list[int]", nodes: int) -> bool:
    """Whether the records have their sizes, and the ranges that keep the kernel inside its buffers and 32 bits."""
    numbers, pairs = fields["pattern_numbers"], len(fields["offsets"])
    if len(numbers) != slots.NUMBERS:
        return False
    phases, count = numbers[slots.PHASES], len(fields["pattern_millihz"]) // 2
    names = ("millideg", "departures", "marks", "phases", "whitening", "echo_millideg")
    lengths = [2 * count, count * nodes * pairs, count * nodes, 2 * phases, phases * phases, phases]
    if [len(fields["pattern_" + name]) for name in names] != lengths or not (count and 0 < phases <= pairs):
        return False
    ranges = (
        (numbers, 0, TURNING_ONE),
        (numbers[slots.GATE : slots.GATE + 1], 1, 100 * slots.COST_ONE),
        (numbers[slots.LOBES : slots.EXTENTS], 0, slots.MOST_LOBE),
        (numbers[slots.WIDEST_SHARE :], slots.COST_ONE // 2, TURNING_ONE),
        (fields["pattern_millihz"], 1, 1 << 64),
        ([sum(map(abs, row)) for row in rows(fields["pattern_whitening"], phases)], 0, _MOST_ROW_SUM),
        (fields["pattern_marks"], 0, slots.IMPOSSIBLE),
        (fields["pattern_phases"], -1, pairs - 1),
        ([row[0] for row in rows(fields["pattern_phases"], 2)], 0, pairs - 1),
        (cells[:1], _LEAST_ROUND_CELLS if numbers[slots.IS_ROUND] else 2, slots.MOST_CELL_BYTES),
    )
    is_planar = len(fields["max_angle_deg"]) > 1
    has_shape = (cells[1] == 1 and is_planar) if numbers[slots.IS_ROUND] else (cells[1] > 1) == is_planar
    return has_shape and all([least <= min(values) and max(values) <= most for values, least, most in ranges])


class PatternKernel:
    """Call `run(results, work, departures, marks)`."""

    def __init__(self, fields: "Fields", results: "Slots") -> None:
        grid = fields["pattern_grid"]
        segments, splits = (grid[:1] + (0,), grid[1:] + (0,)) if len(grid) == 2 else (grid[:2], grid[2:])
        if len(splits) != 2 or max(splits) > _MOST_SPLITS:
            raise BlobError("damaged: its pattern's grid is impossible")
        cells = [max(segments[axis] << splits[axis], 1) for axis in range(2)]
        count, phases = cells[0] * cells[1], len(fields["pattern_echo_millideg"])
        if count * (phases + 2) > slots.MOST_CELL_BYTES:
            needed = count * (phases + 2)
            raise BlobError(f"too large: its pattern needs {needed} bytes, and the kernel has {slots.MOST_CELL_BYTES}")
        self._nodes = (segments[0] + 1) * (segments[1] + 1)
        if not _is_sound(fields, cells, self._nodes):
            raise BlobError("unsafe: its pattern could overflow 32 bits")
        names = ("millihz", "millideg", "marks", "baselines", "echo_millideg")
        self._fields = {name: fields["pattern_" + name] for name in names}
        self._design_millihz: int = fields["frequency_millihz"][0]
        stored = fields["pattern_departures"]
        self.departures = array("H", stored) if isinstance(stored, tuple) else stored
        self.marks = bytearray(self._nodes + count * (phases + 2) + 512 * phases)

        self.work = work = array("i", list(fields["pattern_numbers"]) + [0] * (slots.TABLES - slots.NUMBERS))
        for axis in range(2):
            work[slots.COLUMNS + axis], work[slots.SPLITS + axis] = cells[axis], splits[axis]
            work[slots.STEPS + axis] = ((work[slots.EXTENTS + axis] >> 5) + cells[axis] // 2) // cells[axis]
        work[slots.NODE_COLUMNS], work[slots.ROUGH_AT] = segments[0] + 1, self._nodes
        work[slots.CELLS_AT], work[slots.SQUARES_AT] = self._nodes + count, self._nodes + count * (phases + 2)
        work[slots.PAIRS], work[slots.AXES] = len(fields["offsets"]), len(fields["max_angle_deg"])
        work[slots.COSINES_SLOT], work[slots.CONFIDENCE_SLOT] = results.cosines, results.confidence
        self.highest_share: int = work[slots.HIGHEST]
        self._append_tables(fields)
        self._logarithm = load("gonio_core.pattern.cell", _SLOTS).logarithm
        scanner = load("gonio_core.pattern.scan", _SLOTS)
        self.run, self._tabulate = scanner.scan, scanner.tabulate

    def _append_tables(self, fields: "Fields") -> None:
        work = self.work
        work[slots.TERMS_AT] = len(work)
        for pair, other in rows(fields["pattern_phases"], 2):
            work.extend(array("i", [pair, other + 1] + [0] * (slots.TERM_WORDS - 2)))
        work[slots.WHITENING_AT] = len(work)
        work.extend(array("i", list(fields["pattern_whitening"])))
        work[slots.RING_AT] = len(work)
        if work[slots.IS_ROUND]:
            work[slots.STEPS] = 105414357 // work[slots.COLUMNS]  # 2π, with 24 fraction bits
            cosine, sine = work[slots.HALF_CELL_COSINE], work[slots.HALF_CELL_SINE]
            x, y = 0, work[slots.EXTENTS]
            for half in range(2 * work[slots.COLUMNS]):
                x, y = (x * cosine + y * sine) >> 30, (y * cosine - x * sine) >> 30
                if not half & 1:
                    work.extend(array("i", [((x + 8192) >> 14) + BIAS, ((y + 8192) >> 14) + BIAS]))
        work[slots.LEVELS_AT] = len(work)
        work[slots.FITS_AT] = len(work) + slots.LEVELS * (slots.LEVEL_GAINS + work[slots.PHASES])
        spare = work[slots.FITS_AT] - len(work) + slots.MOST_FITS * slots.FIT_WORDS
        work.extend(array("i", bytes(4 * spare)))

    def tune(self, millihz: int) -> int:
        """Takes the nearest pattern. Returns its drift at this frequency, in thousandths of a degree."""
        work, fields = self.work, self._fields
        bands = rows(fields["millihz"], 2)
        away, index = min(
            [(max(low - millihz, millihz - high, 0) * 10**6 // high, at) for at, (low, high) in enumerate(bands)]
        )
        drift_millideg: int = min(away * fields["millideg"][2 * index] // 10**4, 180000)
        work[slots.FIRST_DEPARTURE] = index * self._nodes * work[slots.PAIRS]
        for node in range(self._nodes):
            self.marks[node] = fields["marks"][index * self._nodes + node]
        self._tune_terms(millihz)
        self._tabulate(work, self.departures, self.marks)
        self._tune_levels(drift_millideg**2)
        return drift_millideg

    def _tune_terms(self, millihz: int) -> None:
        """A residual within a phase's change from a cell's middle to its edge costs nothing in the rough scan."""
        work, baselines, squares_at = self.work, self._fields["baselines"], self.work[slots.SQUARES_AT]
        for at in range(work[slots.TERMS_AT], work[slots.WHITENING_AT], slots.TERM_WORDS):
            pair, other, sizes = work[at + slots.TERM_PAIR], work[at + slots.TERM_OTHER] - 1, []
            for axis in range(2):
                length = baselines[2 * pair + axis] - (baselines[2 * other + axis] if other >= 0 else 0)
                length = max(min(length * millihz // self._design_millihz, TURNING_ONE), -TURNING_ONE)
                work[at + slots.TERM_X + axis] = length
                sizes.append(abs(length))
            change = sizes[0] * work[slots.STEPS] + sizes[1] * work[slots.STEPS + 1]
            if work[slots.IS_ROUND]:
                change = square_root(sizes[0] ** 2 + sizes[1] ** 2) * work[slots.STEPS]
            slack, squares = ((change >> 24) + _DEPARTURE_SLACK) >> 8, bytearray(256)
            for residual in range(256):
                squares[residual] = min(max(min(residual, 256 - residual) - slack, 0) ** 2 // _SQUARES_UNIT, 255)
            self.marks[squares_at : squares_at + 512] = squares + squares
            squares_at += 512

    def _tune_levels(self, drift_squared: int) -> None:
        """Variances here are in squared tenths of a degree."""
        work, at = self.work, self.work[slots.LEVELS_AT]
        echoes = [min(millideg // 100, 3600) ** 2 for millideg in self._fields["echo_millideg"]]
        work[slots.UNKNOWN_LEVEL], least = 0, None
        for level in range(slots.LEVELS):
            error_squared = (_LEVEL_MILLIDEG[level & 3] << (level >> 2)) ** 2 + drift_squared
            work[slots.UNKNOWN_LEVEL] += error_squared <= (1000 * UNKNOWN_DEG) ** 2
            own = max((min(work[slots.NOISE_MILLIDEG], 180000) ** 2 + error_squared) // 10000, _LEAST_VARIANCE)
            handicap = sum([self._logarithm(own + echo) for echo in echoes])
            least = handicap if least is None else least
            work[at + slots.LEVEL_HANDICAP] = handicap - least
            # A 256th of a turn is 14.06 tenths of a degree, and a 4096th is 0.879.
            widest = (own + max(echoes)) * work[slots.WIDEST_SHARE]
            work[at + slots.LEVEL_WEIGHT] = min(198 * _SQUARES_UNIT * 4096 * slots.COST_ONE // widest, 1 << 18)
            for phase, echo in enumerate(echoes):
                work[at + slots.LEVEL_GAINS + phase] = 230400 * 16 // square_root((own + echo) << 8)
            at += slots.LEVEL_GAINS + len(echoes)
