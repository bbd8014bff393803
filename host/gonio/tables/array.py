"""An interferometer as built: where its antennas stand, and how their pairs are measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.arrays import Floats, Ints, Pair
from gonio.lattice.pairs import counted_pairs, incidence, noise_shape

MAX_ANTENNAS = 64
MAX_PAIRS = 128
SPEED_OF_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True)
class Signal:
    frequency_hz: float
    max_angle_deg: tuple[float, ...]
    """Off broadside, per axis."""
    wave_speed_m_s: float = SPEED_OF_LIGHT_M_S

    @property
    def wavelength_m(self) -> float:
        return self.wave_speed_m_s / self.frequency_hz

    @property
    def edge_cosines(self) -> Floats:
        return np.sin(np.radians(self.max_angle_deg))


@dataclass(frozen=True)
class Receiver:
    phase_noise_deg: float
    simultaneous: bool = False
    cancel_bias: bool = False
    switch: str = "any"

    @property
    def noise_turns(self) -> float:
        return self.phase_noise_deg / 360


@dataclass(frozen=True, eq=False)
class Array:
    signal: Signal
    receiver: Receiver
    positions_m: Floats
    """(antennas, axes), as measured."""
    lattice_m: Floats
    """A basis vector of the grid in each row."""
    pairs: tuple[Pair, ...]
    K: Ints
    """(pairs, axes): the baselines in grid units."""

    @property
    def antennas(self) -> int:
        return len(self.positions_m)

    @property
    def axes(self) -> int:
        return int(self.positions_m.shape[1])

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
        return noise_shape(pairs, self.antennas, self.receiver.simultaneous)

    def ideal_turns(self, directions: Floats, frequency_hz: Floats | float | None = None) -> Floats:
        """Unwrapped pair phases, (rows, pairs), for unit vectors in rows."""
        hertz = np.asarray(self.signal.frequency_hz if frequency_hz is None else frequency_hz)
        paths_m = directions[..., : self.axes] @ self.baselines_m.T
        return np.asarray(paths_m * hertz[..., None] / self.signal.wave_speed_m_s)
