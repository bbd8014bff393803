import numpy as np
import pytest

from gonio.estimate import arcs


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_table_gives_numpys_angles(monkeypatch):
    monkeypatch.setattr(arcs, "_numpy_is_quick", lambda: False)
    points = np.vstack(
        [np.random.default_rng(0).normal(size=(5000, 2)), [[0, 1], [1, 0], [0, -1], [-0.0, -1], [0, 0], [np.nan, 1]]]
    )
    east, north = points.T
    found = np.empty(len(points))
    arcs.azimuth_deg(east, north, np.hypot(east, north), found)
    expected = np.degrees(np.arctan2(east + 0.0, north))
    assert found == pytest.approx(expected, abs=1e-12, nan_ok=True)
    sines = np.tanh(4 * east)
    arcs.arcsin_deg(sines, np.sqrt((1 - sines) * (1 + sines)), found)
    assert found == pytest.approx(np.degrees(np.arcsin(sines)), abs=1e-12, nan_ok=True)
