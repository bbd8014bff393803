"""Counts the grid kernel's Cortex-M0+ instructions, and checks each result against the host's fixed engine."""

import sys
from array import array

import numpy as np

import gonio
from emulators.cortex_m0 import CortexM0
from gonio.estimate.fixed_engine import FixedEngine, phase_words
from gonio.numerics import Floats, Ints
from gonio_core.codegen import write_kernel
from sample_arrays import LINE, PLANE, phases_of, random_cosines, tables_of

ROWS = 3000


def instruction_counts(tables: gonio.Tables, phases_rad: Floats) -> Ints:
    """(rows, 2): for phases to direction cosines, and for the confidence after them."""
    engine = FixedEngine(tables)
    kernel = engine.kernel
    assert kernel.grid
    kernel.search = None  # it takes the doubtful fixes afterwards, and `make bench-pico` times it
    stages = [CortexM0(source, kernel.grid.steps) for source in write_kernel(tables.fields)[1]]
    work, counts = array("i", kernel.work), []
    for words in phase_words(phases_rad).tolist():
        work[: kernel.pairs] = array("i", words)
        counts.append([stage.run(work) for stage in stages])
        engine.run(words, kernel.design_millihz)
        if work != kernel.work:
            raise RuntimeError(f"the machine code and the host differ on {words}")
    return np.array(counts)


def main() -> None:
    rng, missed = np.random.default_rng(1), False
    print(f"Instructions for a fix, {ROWS} fixes at 10° of noise; then {ROWS} of noise alone")
    for name, layout, target in (("0,1,21,36", LINE, 800), ("6-pair plane", PLANE, 1500)):
        tables = tables_of(*layout)
        signal = instruction_counts(tables, phases_of(tables, random_cosines(tables.array.axes, ROWS, rng), 10, rng))
        noise = instruction_counts(tables, rng.uniform(-np.pi, np.pi, (ROWS, len(tables.pairs))))
        missed |= signal[:, 0].mean() > target
        print(
            f"  {name:13} to cosines: mean {signal[:, 0].mean():.0f} (target {target}), worst {signal[:, 0].max()}; "
            f"noise alone: mean {noise[:, 0].mean():.0f}, worst {noise[:, 0].max()}\n"
            f"  {'':13} confidence: mean {signal[:, 1].mean():.0f}, worst {max(signal[:, 1].max(), noise[:, 1].max())}"
        )
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
