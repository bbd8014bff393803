"""Keeps a benchmark's score."""

import sys
from typing import NoReturn


class Targets:
    def __init__(self) -> None:
        self._missed: list[str] = []

    def at_most(self, name: str, value: float, limit: float, unit: str = "") -> None:
        self._note(name, f"{value:,.4g}{unit} (target: at most {limit:,.4g})", value <= limit)

    def at_least(self, name: str, value: float, limit: float, unit: str = "") -> None:
        self._note(name, f"{value:,.4g}{unit} (target: at least {limit:,.4g})", value >= limit)

    def figure(self, name: str, value: float, unit: str = "") -> None:
        """Prints a figure that has no target."""
        print(f"  {name}: {value:,.4g}{unit}", flush=True)

    def _note(self, name: str, text: str, is_met: bool) -> None:
        print(f"  {name}: {text}{'' if is_met else '  MISSED'}", flush=True)
        if not is_met:
            self._missed.append(name)

    def exit(self) -> NoReturn:
        sys.exit(f"missed: {'; '.join(self._missed)}" if self._missed else 0)
