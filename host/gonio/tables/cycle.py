"""The cycle of a switch in front of an SDR: each switched antenna in turn, and then a blank slot."""

from dataclasses import dataclass

ONE_CHANNEL_DWELLS_US = (0.5, 200.0)
TWO_CHANNEL_DWELLS_US = (2.0, 5000.0)
_PIO_CLOCKS_HZ = {"pico": 125e6, "pico2": 150e6}  # MicroPython's defaults


@dataclass(frozen=True)
class Cycle:
    channels: int
    """With 2, antenna 0 has a channel of its own, and no slot."""
    dwell_us: float
    codes: tuple[int, ...]
    """For each slot, the levels of the switch's control lines; or an Opera Cake's port, from 0."""
    shortest_dwell_us: float
    """What the switch allows."""
    is_opera_cake: bool = False

    @property
    def slots(self) -> int:
        return len(self.codes)

    @property
    def antennas(self) -> range:
        """The antenna of each slot but the blank one."""
        return range(self.channels - 1, self.channels + self.slots - 2)

    @property
    def dwell_range_us(self) -> tuple[float, float]:
        shortest_us, longest_us = ONE_CHANNEL_DWELLS_US if self.channels == 1 else TWO_CHANNEL_DWELLS_US
        return max(shortest_us, self.shortest_dwell_us), longest_us

    def rate_hz(self, dwell_us: float | None = None) -> float:
        """Returns the cycles in a second, at the tables' dwell or another."""
        return 1e6 / (self.slots * (dwell_us or self.dwell_us))

    def stepped_dwell_us(self, board: str) -> float:
        """Returns the dwell that the board makes of the stated one, in whole clocks."""
        if self.is_opera_cake or board not in _PIO_CLOCKS_HZ:
            return self.dwell_us
        return 1e6 * int(self.dwell_us * 1e-6 * _PIO_CLOCKS_HZ[board] + 0.5 + 1e-9) / _PIO_CLOCKS_HZ[board]

    @property
    def opera_cake_dwell_samples(self) -> int:
        """A HackRF counts the dwell in samples, and its filters want about 8 MS/s or more."""
        return round(8 * self.dwell_us)

    @property
    def opera_cake_rate_hz(self) -> int:
        return round(1e6 * self.opera_cake_dwell_samples / self.dwell_us)
