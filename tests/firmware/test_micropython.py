"""The kernel and the loop on real MicroPython: the 64-bit unix port, and 32-bit ARM under `make test-arm`."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import gonio
from benchmarks.kernel import instruction_counts
from emulators.interpreters import run_on
from emulators.locked_loop import AZ_DEG, run_locked_loop
from gonio.estimate.fixed_engine import FixedEngine, phase_words
from gonio.tables.response import Offsets
from gonio_core.frames import SEQ_MASK
from gonio_core.layout import DETECTORS
from gonio_core.overflow import find_overflow
from likelihood_scan import circle, design, scattered
from sample_arrays import LINE, PLANE, SIXTEEN_PAIRS, SOLID, hexagonal_tables, phases_of, random_cosines, tables_of


def random_tables(rng):
    axes = int(rng.integers(1, 4))
    antennas = int(rng.integers(axes + 1, 8))
    cells = rng.integers(0, rng.choice([4, 12, (3000, 60, 20)[axes - 1]]), (antennas, axes))
    every = list(combinations(range(antennas), 2))
    pairs = [every[index] for index in rng.permutation(len(every))[: rng.integers(axes, 17)]]
    receiver = {"cancel_bias": bool(rng.random() < 0.3), "mode": str(rng.choice(["sequential", "simultaneous"]))}
    tables = tables_of(cells, pairs, float(rng.choice([0.1, 3, 10, 40])), receiver=receiver)
    return tables.with_offsets(Offsets(rng.random(len(pairs)), rng.normal(0, 20, len(pairs)), (5e8, 1e9)))


def at_the_brink(tables, name):
    """With one record scaled up as far as the overflow check allows. The bearings are nonsense, but must match."""
    while all(abs(value) < (2**30 if name in ("weights", "scale") else 2**14) for value in tables.fields[name]):
        grown = replace(
            tables, fields=tables.fields | {name: tuple(value * 5 // 4 + 1 for value in tables.fields[name])}
        )
        if find_overflow(grown.fields):
            break
        tables = grown
    return tables


def cases(rng):
    fixed = [tables_of(*layout) for layout in (LINE, PLANE, SOLID, SIXTEEN_PAIRS, ((0, 1), ((0, 1),)))] + [
        hexagonal_tables()
    ]
    yield from fixed
    fixed = [replace(one, fields={k: v for k, v in one.fields.items() if "search" not in k}) for one in fixed]
    for seed in range(24):
        sides = [[4, 4], [5, 3, 0.05], [2, 3, 1], [0.3, 0.2]][seed % 4]
        field = [{"elevation_deg": 0}, {"elevation_deg": [5, 40]}, {"frequency_known": True}][seed % 3]
        yield design(scattered(5 + seed % 5, sides, seed), [0.1, 8, 40, 15][seed // 6], **field).tables
    yield from (design(circle(5, radius), 10, "sequential", elevation_deg=0).tables for radius in (0.2, 2, 15))
    for name in ("weights", "Q", "steps", "step_normals", "alias_normals", "aliases", "scale"):
        yield from (at_the_brink(tables, name) for tables in (fixed[0], fixed[3], fixed[5]))
    for _ in range(70):
        with suppress(gonio.SpecError):
            yield random_tables(rng)


def test_the_kernel_matches_the_host_bit_for_bit_with_the_heap_locked(micropython, without_outlier_rates):
    rng, given, expected = np.random.default_rng(1), [], []
    for tables in cases(rng):
        engine, shape = FixedEngine(tables), (12, len(tables.pairs))
        millihz = int(rng.choice([engine.kernel.design_millihz, engine.kernel.lowest_millihz, 7 * 10**11]))
        millihz = max(millihz, engine.kernel.lowest_millihz)
        signal = phases_of(tables, random_cosines(tables.positions_m.shape[1], 12, rng), 5, rng, millihz / 1000)
        signal += 2 * np.pi * tables.response.offset_turns(millihz / 1000)
        words = np.vstack(
            [phase_words(signal), rng.integers(65536, size=shape), rng.choice([0, 1, 32767, 32768, 65535], shape)]
        )
        given.append((tables.to_bytes(), millihz, words.astype("<u2").tobytes()))
        expected += [[1, *engine.run(row, millihz)] for row in words.tolist()]
    assert len(given) > 60
    printed = run_on(micropython, "kernel_vectors.py", 4000, cases=given).decode().splitlines()
    assert [[int(word) for word in line.split()] for line in printed] == expected


@pytest.mark.parametrize(
    ("layout", "detector"),
    [*[(LINE, kind) for kind in DETECTORS], (PLANE, "iq"), (SOLID, "iq"), (SIXTEEN_PAIRS, "ad8302-pair")],
)
def test_the_loop_allocates_nothing_in_a_small_heap(micropython, layout, detector):
    heap_kb = 112 if "qemu-arm" in micropython else 140  # 64-bit pointers and x86 code take more room than a board's
    run = run_locked_loop(micropython, tables_of(*layout, detector={"kind": detector}), heap_kb)
    assert run.allocated_bytes == 0
    assert [fix.az_deg for fix in run.with_signal] == pytest.approx([AZ_DEG] * 100, abs=0.1)
    assert all(fix.valid for fix in run.with_signal) and not any(fix.valid for fix in run.without)
    fixes = run.with_signal + run.without
    assert [fix.seq for fix in fixes] == [(SEQ_MASK - 20 + step) & SEQ_MASK for step in range(200)]
    assert np.diff([fix.time_s for fix in fixes[:40]]) == pytest.approx(0.01)


@pytest.mark.parametrize(("layout", "most"), [(LINE, 800), (PLANE, 1500)])
def test_the_kernel_stays_within_its_cortex_m0_instruction_budget(layout, most):
    rng, tables = np.random.default_rng(2), tables_of(*layout)
    counts = instruction_counts(tables, phases_of(tables, random_cosines(tables.array.axes, 200, rng), 10, rng))
    assert counts[:, 0].mean() <= most
