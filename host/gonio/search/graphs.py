"""The choices of pairs that a receiver allows, and what each implies before any antenna is placed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations, product

import numpy as np

from gonio.lattice.pairs import incidence, noise_shape, walk
from gonio.numerics import Floats, Ints, Pair
from gonio.search.problem import Problem

Graph = tuple[Pair, ...]

_HERMITE_POWERS = (1, 1, 4 / 3, 2, 4, 8, 64 / 3, 64, 256)


def is_allowed(problem: Problem, graph: Graph) -> bool:
    """Whether it uses every antenna, suits the switches, and (if simultaneous) closes no loop."""
    firsts, seconds = {first for first, _ in graph}, {second for _, second in graph}
    receiver = problem.receiver
    return (
        len(firsts | seconds) == problem.antennas
        and len({frozenset(pair) for pair in graph if pair[0] != pair[1]}) == problem.pairs
        and (receiver.switch == "any" or not firsts & seconds)
        and (receiver.switch != "reference" or len(firsts) == 1)
        and (not receiver.simultaneous or len(walk(graph, problem.antennas)[2]) == problem.pairs)
    )


def _by_groups(problem: Problem) -> bool:
    """A simultaneous receiver with no bias depends only on which antennas are joined, not on how."""
    return problem.receiver.simultaneous and not problem.receiver.cancel_bias


def all_graphs(problem: Problem) -> Iterator[Graph]:
    """Every allowed graph, less those that are equivalent to one that is given."""
    everyone = range(problem.antennas)
    if problem.receiver.switch == "reference":
        hubs = everyone if not _by_groups(problem) else everyone[:1]
        yield from (tuple((hub, other) for other in everyone if other != hub) for hub in hubs)
    elif _by_groups(problem):
        yield from _stars(tuple(everyone), problem.antennas - problem.pairs)
    elif problem.receiver.switch == "banks":
        for count in range(problem.antennas - 1):
            for others in combinations(everyone[1:], count):
                across = list(product((0, *others), [n for n in everyone[1:] if n not in others]))
                yield from (one for one in combinations(across, problem.pairs) if is_allowed(problem, one))
    else:
        for graph in combinations(combinations(everyone, 2), problem.pairs):
            if is_allowed(problem, graph):
                yield from _directions(graph) if problem.receiver.cancel_bias else [graph]


def _directions(graph: Graph) -> Iterator[Graph]:
    """Reversing every pair changes nothing, so the first keeps its direction."""
    return product([graph[0]], *[[(first, second), (second, first)] for first, second in graph[1:]])


def _stars(antennas: tuple[int, ...], groups: int) -> Iterator[Graph]:
    if groups == 1:
        yield tuple((antennas[0], other) for other in antennas[1:])
        return
    for count in range(1, len(antennas) - 2 * (groups - 1)):
        for spokes in combinations(antennas[1:], count):
            rest = tuple(antenna for antenna in antennas[1:] if antenna not in spokes)
            for tail in _stars(rest, groups - 1):
                yield tuple((antennas[0], spoke) for spoke in spokes) + tail


def graph_count(problem: Problem) -> int:
    """How many `all_graphs` gives; for some receivers, an upper bound."""
    antennas, pairs = problem.antennas, problem.pairs
    if problem.receiver.switch == "reference":
        return 1 if _by_groups(problem) else antennas
    if _by_groups(problem):
        return _partitions(antennas, antennas - pairs)
    if problem.receiver.switch == "banks":
        return sum(math.comb(antennas - 1, a - 1) * math.comb(a * (antennas - a), pairs) for a in range(1, antennas))
    covering = sum(
        (-1) ** unused * math.comb(antennas, unused) * math.comb(math.comb(antennas - unused, 2), pairs)
        for unused in range(antennas + 1)
    )
    return int(covering * 2 ** ((pairs - 1) * problem.receiver.cancel_bias))


def _partitions(items: int, groups: int) -> int:
    """Into groups of two or more."""
    if groups <= 0 or items < 2 * groups:
        return int(items == groups == 0)
    return groups * _partitions(items - 1, groups) + (items - 1) * _partitions(items - 2, groups - 1)


def random_graph(problem: Problem, rng: np.random.Generator) -> Graph | None:
    order = rng.permutation(problem.antennas).tolist()
    if problem.receiver.switch == "any":
        choices = [(a, b) if rng.random() < 0.5 else (b, a) for a, b in combinations(order, 2)]
    else:
        split = 1 if problem.receiver.switch == "reference" else int(rng.integers(1, problem.antennas))
        choices = list(product(order[:split], order[split:]))
    shuffled = [choices[index] for index in rng.permutation(len(choices))]
    forest = [shuffled[index] for index in walk(shuffled, problem.antennas)[2]]
    graph = tuple(list(dict.fromkeys(chain(forest, shuffled)))[: problem.pairs])
    return graph if is_allowed(problem, graph) else None


def _densest(rank: Ints, least_squared: float) -> Floats:
    """The least 1/volume² that no lattice of this rank exceeds while its vectors stay that long.

    The wrong wraps are Zᴹ projected across K, a lattice whose squared volume is 1 / (det R · det F). Hermite's constant
    γ bounds its shortest vector: λ₁² ≤ γ·volume^(2/n), so det F ≤ γⁿ / (λ₁²ⁿ · det R). γⁿ is known up to n = 8, and
    Blichfeldt's bound serves beyond (Conway and Sloane, Sphere Packings, Lattices and Groups, ch. 1).
    """
    powers = [
        _HERMITE_POWERS[n] if n < len(_HERMITE_POWERS) else (2 / math.pi) ** n * math.gamma(2 + n / 2) ** 2
        for n in range(int(rank.max(initial=0)) + 1)
    ]
    return np.where(rank >= 0, np.take(powers, np.maximum(rank, 0)) / least_squared ** rank.astype(float), 0)


def widest_cap(problem: Problem) -> float:
    """No allowed graph's cap is higher. Without bias only."""
    volume = 2.0**problem.pairs if problem.receiver.simultaneous else 1.0
    return float(_densest(np.array(problem.pairs - problem.unknowns), problem.least_wrap_squared)) * volume


@dataclass(frozen=True, eq=False)
class Graphs:
    pairs: Ints
    """(graphs, pairs, 2)"""
    couplings: Floats
    """(antenna pairs, graphs): the information matrix F is Σ coupling · d·dᵀ over all baselines d."""
    caps: Floats
    """Above this det F, the wrong wraps cannot all be far enough apart."""
    whiteners: Floats | None

    @classmethod
    def of(cls, problem: Problem, pairs: Ints) -> "Graphs":
        receiver = problem.receiver
        links = incidence(pairs, problem.antennas).astype(float)
        shape = noise_shape(pairs, problem.antennas, receiver.simultaneous, receiver.echo_share)
        whiteners = np.linalg.inv(np.linalg.cholesky(shape))
        white, ones = whiteners @ links, whiteners.sum(axis=2)
        laplacian = white.transpose(0, 2, 1) @ white
        bias_energy = np.square(ones).sum(axis=1) if receiver.cancel_bias else np.ones(len(pairs))
        if receiver.cancel_bias:
            lean = np.einsum("gmn,gm->gn", white, ones)
            laplacian -= lean[:, :, None] * lean[:, None, :] / bias_energy[:, None, None]
        caps = _densest(np.array(problem.pairs - problem.unknowns), problem.least_wrap_squared)
        caps = caps / np.linalg.det(shape)
        if not receiver.simultaneous:
            caps = np.minimum(caps, _loop_free_caps(problem, links))
        first, second = np.triu_indices(problem.antennas, 1)
        couplings = np.ascontiguousarray(-laplacian[:, first, second].T).round(12)
        return cls(pairs, couplings, caps / bias_energy, None if receiver.is_independent else whiteners)


def _loop_free_caps(problem: Problem, links: Floats) -> Floats:
    """The same bound on the wraps that no loop notices: whole turns of single antennas.

    They form a sub-lattice whose squared volume is the number of spanning forests, over det F.
    """
    inverse = np.linalg.pinv(links, rtol=1e-9)
    joined = np.eye(problem.antennas) - inverse @ links
    shares = np.einsum("gii->gi", joined)  # one over the size of each antenna's group
    forests = np.linalg.det(links.transpose(0, 2, 1) @ links + joined) * np.prod(shares**shares, axis=1)
    rank = problem.antennas - np.rint(shares.sum(axis=1)).astype(int) - problem.unknowns
    if problem.receiver.cancel_bias:
        around_loops = np.square(1 - (links @ inverse).sum(axis=2)).sum(axis=1)
        seen = around_loops > 1e-9
        forests, rank = forests * np.where(seen, around_loops, 1), rank + seen
    return np.asarray(forests * _densest(rank, problem.least_wrap_squared))
