"""The contents of one tables.bin, and typed views of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError
from gonio.lattice.combinations import closest_point_p
from gonio.numerics import Floats, frozen
from gonio.tables import blob
from gonio.tables.array import MAX_ANTENNAS, MAX_PAIRS, Array, Grid, Receiver, Signal
from gonio.tables.cycle import Cycle
from gonio.tables.grid_wraps import GridWraps
from gonio.tables.hardware import DetectorCurve, Hardware, Switch
from gonio.tables.model import Model
from gonio.tables.pattern import Patterns
from gonio.tables.pattern_records import pattern_fields, read_patterns
from gonio.tables.quantise import Fields, hardware_fields, millihertz, quantise
from gonio.tables.response import Offsets, Response
from gonio_core import layout
from gonio_core.blob import parse, stored_crc
from gonio_core.fixed import TURN
from gonio_core.layout import BlobError
from gonio_core.records import ARRAY_RECORDS, BOARD_RECORDS, CYCLE_RECORDS, OPTIONAL_RECORDS

MAX_TABLES_BYTES = 4_000_000
CALIBRATION_RECORDS = ("offsets", "offset_slopes", "calibrated_millihz")
_CHANGED_BY_NOISE = {"phase_noise_deg", "direction_error_deg", "outlier_rate", "sizes"}
_CHANGED_BY_CALIBRATION = {*CALIBRATION_RECORDS, *_CHANGED_BY_NOISE, "detector_curve"}
_MOST_NOISE_DEG = 120


@dataclass(frozen=True, eq=False, repr=False)
class StoredTables:
    fields: Fields
    unknown: tuple[blob.Record, ...] = ()

    @classmethod
    def from_bytes(cls, data: bytes, name: str = "the tables file") -> Self:
        try:
            tables = cls(parse(data), blob.unknown_records(data))
            tables._check_sense()
        except BlobError as error:
            raise DataError(f"{name} is {error}") from None
        return tables

    def to_bytes(self) -> bytes:
        return self._bytes

    @cached_property
    def _bytes(self) -> bytes:
        return blob.build(self.fields, self.unknown)

    @property
    def crc(self) -> int:
        return stored_crc(self._bytes)

    def _matrix(self, name: str, *shape: int, dtype: type = np.int64) -> NDArray[Any]:
        return frozen(self.fields[name], dtype).reshape(shape)

    @cached_property
    def array(self) -> Array:
        fields = self.fields
        antennas, pairs, axes = fields["sizes"][:3]
        simultaneous, bias, wiring = fields["receiver"]
        signal = Signal(
            fields["frequency_millihz"][0] / 1000,
            fields["max_angle_deg"],
            fields["wave_speed_m_s"][0],
            cast(tuple[float, float] | None, fields.get("elevation_deg")),
            "frequency_known" in fields,
            *fields.get("lowest_frequency_hz", ()),
        )
        noise_deg, echo_db = fields["phase_noise_deg"][0], fields.get("echo_db", (None,))[0]
        channels = self.cycle.channels if self.cycle else 0
        receiver = Receiver(noise_deg, bool(simultaneous), bool(bias), layout.WIRINGS[wiring], echo_db, channels)
        positions_m = self._matrix("positions_m", antennas, axes, dtype=float)
        if "off_axis_m" in fields:
            positions_m = frozen(np.hstack([positions_m, self._matrix("off_axis_m", antennas, -1, dtype=float)]))
        grid = None
        if "Q" in fields:
            grid = Grid(self._matrix("lattice_m", axes, axes, dtype=float), self._matrix("K", pairs, axes))
        ends = tuple(zip(fields["pairs"][::2], fields["pairs"][1::2], strict=True))
        return Array(signal, receiver, positions_m, ends, grid)

    @cached_property
    def cycle(self) -> Cycle | None:
        """Of the switch in front of an SDR, if these tables are for one."""
        if "cycle" not in self.fields:
            return None
        (channels, is_opera_cake), (dwell_ps, shortest_ps) = self.fields["cycle"], self.fields["cycle_dwells_ps"]
        return Cycle(channels, dwell_ps / 1e6, self.fields["cycle_codes"], shortest_ps / 1e6, bool(is_opera_cake))

    @cached_property
    def model(self) -> Model:
        _, pairs, axes, residuals, steps, _ = self.fields["sizes"]
        if not self.array.grid:
            return Model(self.array)
        q = self._matrix("Q", axes, residuals + 1, pairs)
        return Model(self.array, GridWraps(self.array, q[:, 0], q[0, 1:], self._matrix("steps", steps, residuals)))

    @cached_property
    def offsets(self) -> Offsets:
        low, high = self.fields["calibrated_millihz"]
        turns, slopes = (frozen(np.divide(self.fields[name], TURN)) for name in ("offsets", "offset_slopes"))
        return Offsets(turns, slopes, (low / 1000, high / 1000), *self.fields.get("direction_error_deg", ()))

    @cached_property
    def patterns(self) -> Patterns | None:
        return read_patterns(self.array, self.fields) if "pattern_grid" in self.fields else None

    @property
    def designed_noise_deg(self) -> float:
        """The spec's phase noise, before a calibration widened it."""
        return round(math.sqrt(self.array.receiver.phase_noise_deg**2 - self.offsets.direction_error_deg**2), 9)

    def averaged_scale(
        self, readings: Floats | float, noise_deg: Floats | float, directions: Floats, frequency_hz: Floats | float
    ) -> Floats:
        """Returns the factor on sigma from averaging. Noise averages away; an echo and the calibration's error stay."""
        steady = np.square(self.response.error_deg(directions, frequency_hz))
        noise = np.square(noise_deg) if self.patterns else np.maximum(np.square(noise_deg) - steady, 0)
        steady = steady + self.array.receiver.echo_deg**2
        return np.asarray(np.sqrt((noise / readings + steady) / (noise + steady)))

    @cached_property
    def response(self) -> Response:
        """The array's phases, with its calibration."""
        return Response(self.array, self.offsets, self.patterns)

    @property
    def fits_board(self) -> bool:
        return len(self.array.pairs) <= layout.MAX_BOARD_PAIRS

    @property
    def solves_noise(self) -> bool:
        """Whether a fix with no signal still gets a direction. A board that must search for one listens instead."""
        return ("Q" in self.fields and not self.patterns) or not self.fits_board

    def require_board_size(self, user: str = "a board") -> None:
        if not self.fits_board:
            raise DataError(
                f"these tables have {len(self.array.pairs)} pairs, and {user} takes up to "
                f"{layout.MAX_BOARD_PAIRS}; list fewer pairs in the spec, or solve with the float engine"
            )

    @cached_property
    def hardware(self) -> Hardware:
        self.require_board_size()
        fields = self.fields
        return Hardware(
            layout.BOARDS[fields["board"][0]],
            Switch(fields["switch_a_pins"], fields["switch_a_codes"]),
            Switch(fields["switch_b_pins"], fields["switch_b_codes"]),
            fields["settle_us"][0],
            fields["strobe_pin"][0],
            layout.DETECTORS[fields["detector"][0]],
            fields["detector_pins"],
            fields["oversample"][0],
            DetectorCurve.from_stored(fields["detector_curve"]),
            fields["line_millihz"][0] / 1000,
            self.cycle,
        )

    def with_offsets(self, offsets: Offsets) -> Self:
        changed = {
            "offsets": tuple(round(turns * TURN) % TURN for turns in offsets.turns.tolist()),
            "offset_slopes": tuple(round(turns * TURN) for turns in offsets.slopes_turns.tolist()),
            "calibrated_millihz": tuple(millihertz(hertz) for hertz in offsets.range_hz),
        }
        return replace(self, fields=self.fields | changed)

    def with_patterns(self, patterns: Patterns | None) -> Self:
        kept = {name: values for name, values in self.fields.items() if not name.startswith("pattern_")}
        return replace(self, fields=kept | (pattern_fields(self.model, patterns) if patterns else {}))

    def with_direction_error(self, error_deg: float) -> Self:
        """Returns tables whose phase noise is the spec's and this error together."""
        if error_deg == self.offsets.direction_error_deg:
            return self
        noise_deg = min(math.hypot(self.designed_noise_deg, error_deg), _MOST_NOISE_DEG)
        model = Model.of(replace(self.array, receiver=replace(self.array.receiver, phase_noise_deg=noise_deg)))
        fields = quantise(model, self.hardware if self.fits_board else None)
        fields |= {name: self.fields[name] for name in CALIBRATION_RECORDS}
        fields |= {"direction_error_deg": (error_deg,)} if error_deg else {}
        return replace(self, fields=fields).with_patterns(self.patterns)

    def with_hardware(self, hardware: Hardware) -> Self:
        return replace(self, fields=self.fields | hardware_fields(hardware))

    def is_same_design(self, other: "StoredTables") -> bool:
        """Whether the two differ only in their calibration."""
        records = ARRAY_RECORDS + BOARD_RECORDS + OPTIONAL_RECORDS + CYCLE_RECORDS
        names = {name for _, name, _, _ in records} - _CHANGED_BY_CALIBRATION
        is_same = all(self.fields.get(name) == other.fields.get(name) for name in names)
        return is_same and math.isclose(self.designed_noise_deg, other.designed_noise_deg)

    def _check_sense(self) -> None:
        """A right CRC shows only that the writer meant these bytes."""
        try:
            with np.errstate(all="raise", under="ignore"):
                sound = self._is_array_sound() and self._is_grid_sound() and self._is_cycle_sound()
        except (IndexError, ArithmeticError, ValueError):
            sound = False
        if not sound:
            raise BlobError("damaged: its tables contradict each other")

    def _is_array_sound(self) -> bool:
        array, signal = self.array, self.array.signal
        low_deg, high_deg = signal.elevation_deg or (0, 0)
        return bool(
            array.antennas <= MAX_ANTENNAS
            and len(array.pairs) <= MAX_PAIRS
            and array.positions_m.shape[1] <= 3
            and signal.wave_speed_m_s > 0
            and 0.001 <= array.receiver.phase_noise_deg <= _MOST_NOISE_DEG
            and 0 <= self.offsets.direction_error_deg < array.receiver.phase_noise_deg
            and ("pattern_grid" not in self.fields or self.patterns is not None)
            and (array.receiver.echo_db or 0) <= 0
            and all(1e-6 < angle <= 90 for angle in signal.max_angle_deg)
            and -90 <= low_deg <= high_deg <= 90
            and (array.axes > 1 or not signal.elevation_deg)
            and np.abs(array.baselines_m).max() < 1e7 * signal.wavelength_m
            and 1e-24 < np.trace(self.model.cosine_covariance) < 1e12
            and (not self.fits_board or min(self.hardware.curve.spans_v) > 0)
        )

    def _is_cycle_sound(self) -> bool:
        cycle = self.cycle
        return cycle is None or (
            self.fits_board
            and cycle.channels in (1, 2)
            and cycle.antennas.stop == self.array.antennas
            and cycle.dwell_range_us[0] <= cycle.dwell_us <= cycle.dwell_range_us[1]
        )

    def _is_grid_sound(self) -> bool:
        _, _, axes, residuals, steps, _ = self.fields["sizes"]
        grid = self.model.grid_wraps
        return grid is None or bool(
            (self._matrix("P", axes, residuals + 1, residuals + 1) == closest_point_p(residuals + 1)).all()
            and (grid.coarse @ grid.K == np.eye(axes)).all()
            and not (grid.null_rows @ grid.K).any()
            and (steps > 0) == (residuals > 0)
            and (grid.step_energies > 0).all()
            and np.isfinite(grid.covariance_rad2).all()
            and 0 < grid.cell.fill.max() < 1e3
        )
