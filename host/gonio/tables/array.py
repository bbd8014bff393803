"""An interferometer as built: where its antennas stand, and how their pairs are measured."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.lattice.pairs import counted_pairs, incidence, noise_shape
from gonio.numerics import Floats, Ints, Pair
from gonio_core.drift import FASTEST_SOUND_M_S

MAX_ANTENNAS = 64
MAX_PAIRS = 128
SPEED_OF_LIGHT_M_S = 299_792_458.0


def echo_error_deg(echo_db: float) -> float:
    """The RMS error that one echo gives a pair.

    An antenna's is arg(1 + a·e^{iψ}) = Σ (-1)ⁿ⁺¹·aⁿ·sin(nψ)/n, whose variance over ψ is Σ a²ⁿ/(2n²).
    """
    power = 10 ** (echo_db / 10)
    return math.degrees(math.sqrt(sum(power**order / order**2 for order in range(1, 30))))


def circle_positions_m(antennas: int, radius_m: float) -> Floats:
    """Antenna 0 at the nose, and the rest clockwise."""
    angles_rad = 2 * np.pi * np.arange(antennas) / antennas
    return np.asarray(radius_m * np.column_stack([np.sin(angles_rad), np.cos(angles_rad)]).round(14) + 0.0)


@dataclass(frozen=True)
class Signal:
    frequency_hz: float
    max_angle_deg: tuple[float, ...]
    """Off broadside, per axis."""
    wave_speed_m_s: float = SPEED_OF_LIGHT_M_S
    elevation_deg: tuple[float, float] | None = None
    """The lowest and highest, for sources that stand all round. It takes the place of `max_angle_deg`."""
    frequency_known: bool = False
    lowest_frequency_hz: float | None = None

    @property
    def wavelength_m(self) -> float:
        return self.wave_speed_m_s / self.frequency_hz

    @property
    def is_sound(self) -> bool:
        return self.wave_speed_m_s < FASTEST_SOUND_M_S

    @property
    def edge_cosines(self) -> Floats:
        return np.sin(np.radians(self.max_angle_deg))


@dataclass(frozen=True)
class Receiver:
    phase_noise_deg: float
    simultaneous: bool = False
    cancel_bias: bool = False
    switch: str = "any"
    echo_db: float | None = None
    """The echo that it is designed to hear beside the source."""
    switched_channels: int = 0
    """Of an SDR behind a switch. One channel's errors belong to antennas, so it counts as simultaneous."""

    @property
    def mode(self) -> str:
        return "switched" if self.switched_channels else "simultaneous" if self.simultaneous else "sequential"

    @property
    def noise_turns(self) -> float:
        return self.phase_noise_deg / 360

    @cached_property
    def echo_deg(self) -> float:
        return 0.0 if self.echo_db is None else echo_error_deg(self.echo_db)

    @property
    def echo_share(self) -> float:
        return (self.echo_deg / self.phase_noise_deg) ** 2

    @property
    def is_independent(self) -> bool:
        """Whether no two pairs share any error."""
        return not self.simultaneous and self.echo_db is None

    @property
    def error_deg(self) -> float:
        """Of one pair: the noise and the echo together."""
        return math.hypot(self.phase_noise_deg, self.echo_deg)

    def error_scale(self, noise_deg: Floats | float) -> Floats:
        """The whole error with this noise, over the spec's. The echo stays as it is."""
        return np.asarray(np.hypot(noise_deg, self.echo_deg) / self.error_deg)


@dataclass(frozen=True, eq=False)
class Grid:
    lattice_m: Floats
    """A basis vector in each row."""
    K: Ints
    """(pairs, axes): the baselines in grid units."""


@dataclass(frozen=True, eq=False)
class Array:
    signal: Signal
    receiver: Receiver
    positions_m: Floats
    """(antennas, coordinates), as measured. An array that is nearly a line or a plane has more than its axes."""
    pairs: tuple[Pair, ...]
    grid: Grid | None = None

    @property
    def antennas(self) -> int:
        return len(self.positions_m)

    @property
    def channels(self) -> int:
        """How many a receiver of I/Q has."""
        return self.receiver.switched_channels or self.antennas

    @property
    def axes(self) -> int:
        """How many direction cosines it measures."""
        return len(self.signal.max_angle_deg)

    @property
    def measures_frequency(self) -> bool:
        return self.axes == 3 and not self.signal.frequency_known

    @property
    def has_one_elevation(self) -> bool:
        band = self.signal.elevation_deg
        return band is not None and band[0] == band[1]

    @property
    def K(self) -> Ints | None:
        return self.grid.K if self.grid else None

    @property
    def lattice_m(self) -> Floats | None:
        return self.grid.lattice_m if self.grid else None

    @cached_property
    def incidence(self) -> Ints:
        return incidence(self.pairs, self.antennas)

    @cached_property
    def baselines_m(self) -> Floats:
        return np.asarray(self.incidence @ self.positions_m)

    @cached_property
    def counted(self) -> list[int]:
        return counted_pairs(self.pairs, self.antennas, self.receiver.simultaneous)

    @cached_property
    def noise_shape(self) -> Floats:
        """R/σ² of the counted pairs."""
        pairs = [self.pairs[index] for index in self.counted]
        return noise_shape(pairs, self.antennas, self.receiver.simultaneous, self.receiver.echo_share)

    def stretch(self, detuning: Floats | float) -> Floats | float:
        """What the cosines are multiplied by, where the frequency is the design's times 1 + detuning."""
        return 1.0 if self.measures_frequency else 1 / (1 + detuning)
