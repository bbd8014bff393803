"""How quickly help comes, and whether `gonio solve` streams."""

import sys
import tempfile
from pathlib import Path

from commands import measure

_BLOCK_ROWS = 10_000


def main() -> None:
    help_s = min(measure("--help").seconds for _ in range(5))
    print(f"gonio --help: {help_s:.3f} s (target 0.3)")
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own: a child's peak memory counts its parent's.
        measure("design", Path(__file__).parents[2] / "examples" / "868mhz.toml", "-o", folder, "--no-report")
        cells = [f"{number * 7919 % 36000 / 100 - 180:.2f}" for number in range(4 * _BLOCK_ROWS)]
        block = "".join(",".join(cells[at : at + 4]) + "\n" for at in range(0, len(cells), 4))
        for rows in (1_000_000, 10_000_000):
            with Path(folder, "phases.csv").open("w") as stream:
                stream.write("phase_0_deg,phase_1_deg,phase_2_deg,phase_3_deg\n")
                stream.writelines([block] * (rows // _BLOCK_ROWS))
            costs.append(measure("solve", folder, stream.name))
            print(f"gonio solve, {rows:10,} rows of CSV: {costs[-1].seconds:5.1f} s, {costs[-1].peak_mb:.0f} MB")
    time_ratio, memory_ratio = costs[1].seconds / costs[0].seconds, costs[1].peak_mb / costs[0].peak_mb
    print(f"ten times the rows take {time_ratio:.1f} times as long, in {memory_ratio:.2f} times the memory")
    sys.exit(int(help_s > 0.3 or time_ratio > 12 or memory_ratio > 1.2))


if __name__ == "__main__":
    main()
