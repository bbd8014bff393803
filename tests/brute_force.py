"""A search with no pruning and no lattice reduction, which shares no code with gonio's."""

import math
from itertools import combinations, product

import numpy as np


def pair_choices(antennas, pairs, switch, simultaneous, bias):
    for chosen in combinations(combinations(range(antennas), 2), pairs):
        for flips in product((False, True), repeat=pairs):
            graph = [pair[::-1] if flip else pair for pair, flip in zip(chosen, flips, strict=True)]
            firsts, seconds = ({pair[end] for pair in graph} for end in (0, 1))
            wired = switch == "any" or (not firsts & seconds and (switch == "banks" or len(firsts) == 1))
            B = np.array([np.eye(antennas)[second] - np.eye(antennas)[first] for first, second in graph])
            if wired and len(firsts | seconds) == antennas and (not simultaneous or np.linalg.matrix_rank(B) == pairs):
                yield B
                if not bias:  # then a pair's direction changes nothing
                    break


def union_bound(columns, R):
    """Over the wrong wraps that border on the right one."""
    whiten = np.linalg.inv(np.linalg.cholesky(R))
    across = np.linalg.svd(whiten @ columns)[0][:, columns.shape[1] :]
    if not across.size:
        return 0.0
    reach = int(np.abs(columns).max()) // 2 + 2
    shifts = np.indices([2 * reach + 1] * len(R)).reshape(len(R), -1).T - reach
    wraps = np.unique((2 * np.pi * shifts @ whiten.T @ across).round(6) + 0.0, axis=0)
    lengths = np.linalg.norm(wraps, axis=1)
    order = np.argsort(lengths)[1:200]
    wraps, lengths = wraps[order], lengths[order]
    bordering = (wraps @ wraps.T >= lengths[:, None] ** 2 - 1e-3).sum(axis=0) == 1
    return sum(math.erfc(length / 2 / math.sqrt(2)) for length in lengths[bordering]) / 2


def best_variance(antennas, pairs, size, units, spacing, noise_deg, rate, switch, simultaneous, bias):
    """The least Σ variance of the phase across a unit / unit², or None."""
    layouts = np.array(list(combinations(product(*[range(side + 1) for side in size]), antennas)))
    gaps = np.linalg.norm((layouts[:, :, None] - layouts[:, None]) * np.array(units), axis=-1)
    layouts = layouts[
        (gaps + 1e9 * np.eye(antennas) >= spacing - 1e-9).all(axis=(1, 2)) & (layouts.min(axis=1) == 0).all(axis=1)
    ]
    found = []
    for B in pair_choices(antennas, pairs, switch, simultaneous, bias):
        R = np.radians(noise_deg) ** 2 * (B @ B.T / 2 if simultaneous else np.eye(pairs))
        K = np.concatenate([B @ layouts, np.ones((len(layouts), pairs, int(bias)))], axis=2)
        minors = [np.linalg.det(K[:, rows]) for rows in combinations(range(pairs), K.shape[2])]
        K = K[np.gcd.reduce(np.rint(minors).astype(int), axis=0) == 1]
        variances = np.einsum("lii->li", np.linalg.inv(K.transpose(0, 2, 1) @ np.linalg.inv(R) @ K))[:, : len(size)]
        found += [(cost, columns, R) for cost, columns in zip(variances @ np.array(units) ** -2.0, K, strict=True)]
    ranked = sorted(found, key=lambda entry: entry[0])
    return next((cost for cost, columns, R in ranked if union_bound(columns, R) <= rate), None)
