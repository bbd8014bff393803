"""What a virtual SDR is plugged into: transmitters, and a switch and a receiver that may have faults."""

from dataclasses import dataclass
from typing import Literal

Modulation = Literal["voice", "carrier", "noise"]
MODULATIONS: tuple[Modulation, ...] = ("voice", "carrier", "noise")


@dataclass(frozen=True)
class Emitter:
    frequency_hz: float
    power_dbm: float
    """At each antenna."""
    az_deg: float
    modulation: Modulation = "voice"
    """Narrow FM, a plain carrier, or noise of `width_hz`."""
    width_hz: float = 125e3
    pulse_s: tuple[float, float, float] | None = None
    """How long it is on, its period, and when it first starts."""
    el_deg: float = 0.0
    gains: tuple[complex, ...] = ()
    """What its echoes and the antennas multiply each antenna's voltage by."""


@dataclass(frozen=True)
class SdrFaults:
    """The defaults are guesses at a good rig."""

    clock_ppm: float = 25.0
    """How much faster the switch's clock runs than the receiver's."""
    noise_figure_db: float = 6.0
    isolation_db: float = 40.0
    dead_time_s: float = 100e-9
    """At each change of port, during which none is joined."""
    rise_time_s: float = 50e-9
    tilt_db_per_mhz: float = 1.0
    delay_s_per_mhz: float = 150e-9
    """How the receiver's group delay changes across its band."""
    image_db: float | None = None
    """The mirror image that unequal I and Q give each signal."""
    antenna_noise_db: float | None = None
    """Man-made noise at each antenna, over the receiver's own."""
    spur_dbm: float | None = None
    """Each line of the comb that the switch's edges make."""
    is_stopped: bool = False
    swapped: tuple[int, int] | None = None
    """Two antennas on each other's cables."""
    swapped_lines: tuple[int, int] | None = None
    """Two of the switch's control lines on each other's pins."""
    dead: tuple[int, ...] = ()
    cables_m: tuple[float, ...] = ()
    losses_per_s: float = 0.0
    """How often samples go missing, with no mark."""
