"""The places of however many transmitters one group of bearings holds."""

from dataclasses import replace
from typing import Literal

import numpy as np

from gonio.errors import DataError
from gonio.numerics import Ints
from gonio.position.estimator import Solution, solve_place
from gonio.position.foxes import MOST_FOXES, split_foxes
from gonio.position.observations import Observations
from gonio.position.place import Place
from gonio.position.surface import Surface

Count = int | Literal["auto"]


def require_count(count: Count) -> None:
    if count != "auto" and not (isinstance(count, int) and 1 <= count <= MOST_FOXES):
        raise DataError(f'transmitters must be from 1 to {MOST_FOXES}, or "auto"')


def solve_transmitters(surface: Surface, seen: Observations, count: Count = 1) -> list[tuple[Solution, Ints]]:
    """Returns that many solutions, or as many as the bearings show, each with its rows."""
    whole, told = solve_place(surface, seen), 1 if count == "auto" else count
    parts: list[Ints] = [np.arange(len(seen))]
    if whole.likelihood:
        parts = split_foxes(surface, seen, whole.place.point_on(surface), told)
    if count == 1:
        if len(parts) > 1:
            reason = f"the bearings point at {len(parts)} transmitters or strong echoes; give --transmitters auto"
            whole = replace(whole, place=replace(whole.place, valid=False, reason=reason))
        return [(whole, np.arange(len(seen)))]

    least = sorted(map(len, parts))[-told] if count != "auto" and len(parts) > told else 0
    kept = [rows for rows in parts if len(rows) >= least][: None if count == "auto" else told]
    found = [(whole if len(parts) == 1 else solve_place(surface, seen[rows]), rows) for rows in kept]
    if len(kept) < len(parts):
        note = f"the bearings show {len(parts)} transmitters, and these are the busiest"
        found = [
            (replace(one, place=replace(one.place, note="; ".join(filter(None, (one.place.note, note))))), rows)
            for one, rows in found
        ]
    missing = Solution(Place(reason=f"the bearings show only {len(parts)} of the {told} transmitters"))
    found += [(missing, np.arange(0))] * (told - len(found))
    return [
        (replace(one, place=replace(one.place, transmitter=number)), rows)
        for number, (one, rows) in enumerate(found, 1)
    ]
