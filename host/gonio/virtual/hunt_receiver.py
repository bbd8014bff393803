"""The receiver of a simulated hunt, in simulated time: a short block of the switched SDR's samples for each step."""

from collections.abc import Iterator

from gonio.clock import SimulatedClock
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import channel_band_hz
from gonio.readers.tuning import USUAL_GAIN_DB, Dial, Wish
from gonio.tables.stored import StoredTables
from gonio.virtual.hunt_scene import BEACON_BELOW_HZ, HuntScene
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import SdrFaults

BLOCK_S = 0.05
CABLES_M = (0.0, 0.11, 0.04, 0.19, 0.07)
"""How unequal they are, so that nothing is right without a calibration."""
_STEP_S, _TURNING_STEP_S = 1.0, 0.25  # between two blocks; a real receiver hears all the time


def step(scene: HuntScene, clock: SimulatedClock, tuned_hz: float) -> None:
    """Moves the car and the clock on to the next block."""
    scene.is_beacon_on = abs(tuned_hz - scene.beacon.frequency_hz) < BEACON_BELOW_HZ / 2
    until_s = scene.car.time_s + (_TURNING_STEP_S if scene.is_beacon_on else _STEP_S)
    while scene.car.time_s < until_s - 1e-6:
        clock.sleep(scene.car.STEP_S)
        scene.car.step()


def hunt_recording(tables: StoredTables, scene: HuntScene, clock: SimulatedClock, seed: int = 0) -> Recording:
    """Returns a live receiver that can be tuned. It starts on the beacon."""
    assert tables.cycle
    sampler = SdrSampler(tables, [], SdrFaults(cables_m=CABLES_M[: tables.array.antennas]), seed=seed)
    dial = Dial(Wish(channel_hz=channel_band_hz(scene.beacon.frequency_hz), cycle_hz=tables.cycle.rate_hz()))

    def chunks() -> Iterator[Chunk]:
        time_s = 0.0
        while True:
            wish = dial.wish
            step(scene, clock, sum(wish.channel_hz or ()) / 2)
            sampler.centre_hz = wish.centre_at(sampler.rate_hz) or 0
            sampler.gain_db = USUAL_GAIN_DB if wish.gain_db is None else wish.gain_db
            scene.aim(sampler)
            samples, start_s = sampler.read(round(BLOCK_S * sampler.rate_hz)), clock.unix_s() - BLOCK_S / 2
            yield wish.marked(Chunk(samples, time_s, sampler.rate_hz, sampler.centre_hz, unix_time_s=start_s))
            time_s += BLOCK_S

    return Recording("a simulated SDR", chunks, is_live=True, tuner=dial)
