import math
import os
import random
import re
import tomllib
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import gonio
from benchmarks.search import KNOWN_OPTIMA
from brute_force import best_variance

UNIT_M = 0.125


def spec(antennas, pairs, size, noise_deg=10, units=None, receiver=None, **search):
    units = units or [UNIT_M] * len(size)
    size_m = [side * unit for side, unit in zip(size, units, strict=True)]
    return {
        "signal": {"frequency_hz": 1e9},
        "receiver": {"phase_noise_deg": noise_deg} | (receiver or {}),
        "search": {"antennas": antennas, "pairs": pairs, "max_size_m": size_m, "unit_m": units} | search,
    }


def design(values, **options):
    return gonio.design(values, **{"workers": 1, "warn": lambda _: None} | options).as_dict()


def trace(found):
    return np.trace(np.linalg.inv(np.transpose(found["K"]) @ found["K"]))


@pytest.mark.parametrize(("antennas", "pairs", "size", "noise_deg", "optimum"), KNOWN_OPTIMA)
@pytest.mark.slow
def test_every_known_optimum_is_proved(antennas, pairs, size, noise_deg, optimum):
    found = design(spec(antennas, pairs, size, noise_deg))
    assert found["optimal"] and found["outlier_rate"] <= 1e-3
    assert trace(found) == pytest.approx(optimum, rel=1e-6)


def random_case(seed):
    rng, axes = random.Random(seed), (1, 1, 2, 2, 3)[seed % 5]
    while True:
        antennas, pairs, bias = rng.randint(3, 4), rng.randint(2, 4), rng.random() < 0.4
        switch, simultaneous = rng.choice(["any", "any", "banks", "reference"]), rng.random() < 0.35
        most = {"any": math.comb(antennas, 2), "banks": antennas**2 // 4, "reference": antennas - 1}[switch]
        fits = axes + bias <= pairs <= min(most, antennas - 1 if simultaneous else 9) and antennas > axes
        if fits and (switch != "reference" or pairs == most):
            size = [rng.randint(*((4, 8), (1, 3), (1, 1))[axes - 1]) for _ in range(axes)]
            units = [rng.choice([0.125, 0.1]) for _ in size]
            limits = rng.choice([0, 0, 0.13, 0.2]), rng.choice([8, 14, 20]), rng.choice([1e-4, 1e-3, 2e-2])
            return antennas, pairs, size, units, *limits, switch, simultaneous, bias


CASES = range(int(os.environ.get("GONIO_BRUTE_FORCE_CASES", 80)))


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 20)) for seed in CASES])
def test_the_search_agrees_with_a_naive_brute_force(seed, monkeypatch, without_outlier_rates):
    monkeypatch.setattr("gonio.search.run._SCOUT_ROUNDS", 0)  # so that luck cannot hide an unsound bound
    monkeypatch.setattr("gonio.planning.searched.relaxations", lambda _: [])
    antennas, pairs, size, units, spacing, noise_deg, rate, switch, simultaneous, bias = case = random_case(seed)
    receiver = {"switch": switch, "mode": "simultaneous" if simultaneous else "sequential", "cancel_bias": bias}
    values = spec(antennas, pairs, size, noise_deg, units, receiver, min_spacing_m=spacing, max_outlier_rate=rate)
    expected = best_variance(*case)
    if expected is None:
        with pytest.raises(gonio.SpecError, match="no array meets"):
            design(values)
        return
    found = design(values)
    assert found["optimal"]
    assert sum(
        axis["variance_rad2"] / unit**2 for axis, unit in zip(found["axes"], units, strict=True)
    ) == pytest.approx(expected)
    positions = np.array(found["positions_m"])
    assert (np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(antennas) >= spacing - 1e-9).all()


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_answer():
    from distributed import LocalCluster

    def leaders(**options):
        found = design(spec(5, 5, (70,)), **options)
        assert found["optimal"]
        return [(one["positions_m"], one["pairs"]) for one in (found, *found["runners_up"])]

    alone = leaders()
    assert leaders(workers=3) == alone
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert leaders(cluster=cluster.scheduler_address) == alone


def test_runners_up_are_distinct_and_the_trade_runs_one_way():
    found = design(spec(4, 4, (100,)))
    sigmas = [one["sigma_deg"] for one in (found, *found["runners_up"])]
    assert len(sigmas) == 5 and (np.diff(sigmas) > 0).all()
    assert all(one["outlier_rate"] <= one["max_outlier_rate"] for one in found["trade"])
    assert len(found["trade"]) == 5 and (np.diff([one["sigma_deg"] for one in found["trade"]]) < 0).all()


def test_a_spent_budget_gives_a_good_array_that_is_not_called_optimal():
    warnings = []
    found = design(spec(5, 6, (9, 9), 12), time_budget_s=0, warn=warnings.append)
    assert not found["optimal"] and found["outlier_rate"] <= 1e-3
    assert trace(found) < 1.5 * 0.0290309  # the optimum that `make bench-search` proves
    assert any("best array so far" in warning for warning in warnings)


def test_ctrl_c_keeps_the_best_so_far():
    def press_ctrl_c(share):
        assert 0 <= share <= 1
        raise KeyboardInterrupt

    found = design(spec(5, 6, (9, 9), 12), progress=press_ctrl_c, workers=2)
    assert not found["optimal"] and found["outlier_rate"] <= 1e-3


@pytest.mark.parametrize(
    ("values", "key"),
    [
        (spec(3, 3, (20,), 40), "phase_noise_deg"),
        (spec(3, 3, (20,), 25, min_spacing_m=0.5), "max_outlier_rate"),
        (spec(4, 4, (6,), min_spacing_m=0.5), "max_size_m"),
        (spec(4, 4, (6,), min_spacing_m=0.5), "min_spacing_m"),
        (spec(2, 1, (30,), min_spacing_m=1), "min_spacing_m"),
    ],
)
@pytest.mark.slow
def test_an_impossible_spec_names_a_change_that_works(values, key):
    with pytest.raises(gonio.SpecError, match="no array meets") as refusal:
        design(values)
    offer = re.search(rf"{key} to (\[.*?\]|[\d.e-]+)", str(refusal.value))[1]
    section = "receiver" if key == "phase_noise_deg" else "search"
    assert design(values | {section: values[section] | tomllib.loads(f"{key} = {offer}")})["optimal"]


def test_the_default_unit_leaves_a_guard_at_the_edge_of_the_field():
    values = {"signal": {"frequency_hz": 18e9, "max_angle_deg": 60}, "receiver": {"phase_noise_deg": 10}}
    found = design(values | {"search": {"antennas": 4, "pairs": 4, "max_size_m": [0.4], "min_spacing_m": 0.03}})
    assert 0.009 < found["unit_m"][0] < 0.0096 and found["outlier_rate"] < 1e-3  # 9.62 mm leaves none
    assert np.diff(np.ravel(found["positions_m"])).min() >= 0.03


@pytest.mark.parametrize(
    ("hertz", "search", "most_deg"), [(433.92e6, [3, 3, [0.95]], 0.93), (146e6, [5, 5, [1.2, 1.5]], 1.85)]
)
@pytest.mark.slow
def test_units_that_divide_the_size_are_tried(hertz, search, most_deg):
    limits = dict(zip(("antennas", "pairs", "max_size_m"), search, strict=True))
    found = design({"signal": {"frequency_hz": hertz}, "receiver": {"phase_noise_deg": 10}, "search": limits})
    assert found["sigma_deg"] <= most_deg and found["outlier_rate"] <= 1e-3 and "grids" in found["search"]


@pytest.mark.slow
def test_a_search_for_the_horizon_beats_the_best_circle():
    values = {
        "signal": {"frequency_hz": 868e6, "elevation_deg": 0},
        "search": {"antennas": 5, "max_size_m": [1.2, 1.2]},
    }
    found = design(values | {"receiver": {"phase_noise_deg": 10, "mode": "simultaneous"}})
    assert found["best_circle"]["sigma_deg"] == pytest.approx(0.41, abs=0.01)  # (σ/√2) / (k·r·√(N/2))
    assert found["sigma_deg"] < 0.385 and found["outlier_rate"] <= 1e-3 and not found["optimal"]
    assert np.ptp(found["positions_m"], axis=0).max() <= 1.2 + 1e-9


def test_one_spec_gives_one_horizon_design_however_slow_the_machine(monkeypatch, without_outlier_rates):
    values = {"signal": {"frequency_hz": 146e6, "elevation_deg": 0}, "receiver": {"phase_noise_deg": 10}}
    values["search"] = {"antennas": 3, "max_size_m": [1, 1], "time_budget_s": 4}
    found = []
    for seconds_a_look in (1e-6, 0.1):
        monkeypatch.setattr("gonio.search.horizon.time", SimpleNamespace(monotonic=count(0, seconds_a_look).__next__))
        found.append(gonio.design(values, warn=lambda _: None).tables.positions_m.tolist())
    assert found[0] == found[1]
