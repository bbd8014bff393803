"""A long solve on a line makes most columns on first use. They must be those that short solves give."""

import pickle

import numpy as np
import pytest

from sample_arrays import phases_of, random_cosines


@pytest.mark.parametrize(("noise_deg", "frequency_hz"), [(10, None), (30, 0.98e9)])
def test_the_columns_are_the_same_though_the_phases_have_changed_since(line, noise_deg, frequency_hz):
    rng = np.random.default_rng(3)
    phases = phases_of(line, random_cosines(1, 60_000, rng, 1.0), noise_deg, rng)
    phases[5] = np.nan
    parts = [line.solve(part, frequency_hz).columns() for part in np.split(phases, 3)]
    found = line.solve(phases, frequency_hz)
    assert "az_deg" not in vars(found) and found.el_deg is None
    ux, phases[:] = found.ux.copy(), 0
    for name, column in pickle.loads(pickle.dumps(found)).columns().items():
        np.testing.assert_allclose(column, np.concatenate([part[name] for part in parts]), atol=1e-6, err_msg=name)
    np.testing.assert_array_equal(found.ux, ux)
    assert len(found[found.valid]) == found.valid.sum()
