"""The graph whose vertices are antennas and whose edges are the measured pairs."""

from collections.abc import Sequence

import numpy as np

from gonio.numerics import Floats, Ints, Pair


def incidence(pairs: Sequence[Pair] | Ints, antennas: int) -> Ints:
    """B, shaped (..., pairs, antennas): B times the antennas' phases gives the pairs'."""
    ends = np.asarray(pairs)
    identity = np.eye(antennas, dtype=np.int64)
    return np.asarray(identity[ends[..., 1]] - identity[ends[..., 0]])


def walk(pairs: Sequence[Pair], antennas: int) -> tuple[list[int], list[int], list[int]]:
    """(root, level, forest): each antenna's group and height in it, and the pairs that close no loop.

    Along every pair of the forest the level rises by one.
    """
    root, level, forest = list(range(antennas)), [0] * antennas, []
    for index, (first, second) in enumerate(pairs):
        keep, merge, rise = root[first], root[second], level[first] + 1 - level[second]
        if keep == merge:
            continue
        if keep > merge:
            keep, merge, rise = merge, keep, -rise
        forest.append(index)
        for antenna in range(antennas):
            if root[antenna] == merge:
                root[antenna] = keep
                level[antenna] += rise
    return root, level, forest


def counted_pairs(pairs: Sequence[Pair], antennas: int, simultaneous: bool) -> list[int]:
    """The pairs that carry information: in a simultaneous receiver, one that closes a loop has none."""
    return walk(pairs, antennas)[2] if simultaneous else list(range(len(pairs)))


def noise_shape(pairs: Sequence[Pair] | Ints, antennas: int, simultaneous: bool, echo_share: float = 0.0) -> Floats:
    """R/σ², shaped (..., pairs, pairs). An echo adds `echo_share` times σ² to a pair, as an error of each antenna."""
    matrix = incidence(pairs, antennas)
    product = matrix @ np.swapaxes(matrix, -1, -2) / 2
    return np.asarray((product if simultaneous else np.eye(matrix.shape[-2])) + echo_share * product)
