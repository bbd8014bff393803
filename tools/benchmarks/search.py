"""Times `gonio design`, start-up and report included, on searches whose optimum is known from brute force."""

import json
import math
import sys
import tempfile
from pathlib import Path

from commands import measure

# antennas, pairs, size in units, noise in degrees, trace of (KᵀK)⁻¹
KNOWN_OPTIMA = (
    (3, 3, (100,), 10, 1 / 86),
    (4, 4, (100,), 10, 1 / 3362),
    (4, 5, (60,), 15, 1 / 1267),
    (5, 5, (100,), 10, 1 / 44126),
    (4, 4, (9, 9), 10, 24 / 115),
    (4, 6, (12, 12), 10, 0.0948276),
)
_SPEC = """
[signal]
frequency_hz = 1e9
[receiver]
phase_noise_deg = {noise_deg}
[search]
antennas = {antennas}
pairs = {pairs}
max_size_m = {size_m}
unit_m = 0.125
max_outlier_rate = 0.001
time_budget_s = 120
"""


def run(
    antennas: int, pairs: int, size: tuple[int, ...], noise_deg: float, known: float | None, target_s: float = 5
) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "spec.toml")
        size_m = [0.125 * side for side in size]
        spec.write_text(_SPEC.format(antennas=antennas, pairs=pairs, size_m=size_m, noise_deg=noise_deg))
        cost = measure("design", spec, "-o", folder)
        design = json.loads(Path(folder, "design.json").read_text())
    trace = sum(axis["variance_rad2"] for axis in design["axes"]) / math.radians(noise_deg) ** 2
    right = design["optimal"] and (known is None or abs(trace / known - 1) < 1e-6)
    print(
        f"  {antennas} antennas, {pairs} pairs, {'×'.join(map(str, size)):>5}, {noise_deg}°: {cost.seconds:5.1f} s "
        f"(target {target_s}), {cost.peak_mb:.0f} MB a process, trace {trace:.6g}, {'proved' if right else 'WRONG'}"
    )
    # On two cores there are three processes, which together must stay under 1 GB.
    return bool(right and cost.seconds <= target_s and 3 * cost.peak_mb < 1000)


if __name__ == "__main__":
    met = [run(*row) for row in KNOWN_OPTIMA] + [run(5, 6, (9, 9), 12, None, 120)]
    sys.exit(int(not all(met)))
