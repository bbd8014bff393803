"""Arrays and fields of view, at noises that give enough wrong wraps to count."""

from typing import Any

from likelihood_scan import circle, scattered
from sample_arrays import LINE, PLANE, spec_of

ALL_PAIRS = {"pairs": [[a, b] for a in range(6) for b in range(a + 1, 6)]}
# the array, the noise in degrees, the field, and the points that a scan of it needs
CASES: dict[str, tuple[dict[str, Any], float, dict[str, Any], int]] = {
    "circle on the horizon": (circle(5, 2), 14, {"elevation_deg": 0}, 4000),
    "circle in a cone": (circle(5, 2), 10, {"max_angle_deg": 70}, 15000),
    "circle in a band": (circle(7, 2), 24, {"elevation_deg": [0, 30]}, 15000),
    "scattered on the horizon": (scattered(5, [6, 2], 1), 14, {"elevation_deg": 0}, 5000),
    "uneven ground": (scattered(6, [5, 4, 0.1], 2), 16, {"elevation_deg": [5, 20]}, 15000),
    "line off any grid": (scattered(4, [9], 3), 22, {"max_angle_deg": 50}, 2000),
    "grid line in a narrow field": (spec_of(*LINE)["array"], 30, {"mode": "sequential", "max_angle_deg": 10}, 2000),
    "grid plane in a narrow field": (spec_of(*PLANE)["array"], 32, {"mode": "sequential", "max_angle_deg": 30}, 4000),
    "fifteen pairs": (scattered(6, [5, 5], 4) | ALL_PAIRS, 29, {"mode": "sequential", "max_angle_deg": 45}, 15000),
    "solid told the frequency": (scattered(6, [2, 2, 2], 5), 16, {"frequency_known": True}, 20000),
    "solid in a band": (scattered(5, [3, 3, 1], 6), 14, {"elevation_deg": [-5, 20]}, 15000),
}  # fmt: skip
