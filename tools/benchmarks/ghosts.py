"""Rows where nothing stands, in rooms and among keyed transmitters. These seeds chose no threshold and no weight."""

from collections.abc import Sequence

import numpy as np

import gonio
import rooms
from benchmarks.targets import Targets
from gonio.numerics import wrap_deg
from iq_scenes import SOUND_BAND_HZ, keyed_rates, measured_voices, microphones

_ROOM_SEEDS, _EMPTY_SEEDS, _KEYED_SEEDS = range(7000, 7252), range(8000, 8063), range(9000, 9050)
_CONFIDENCE_EDGES = (0, 0.3, 0.6, 0.9, 1.01)


def talkers(targets: Targets, seeds: Sequence[int] = _ROOM_SEEDS) -> None:
    firsts, peers, in_sigmas, talker_count = [], [], [], 0
    valid: list[bool] = []
    rated: list[tuple[float, bool]] = []
    for scene in map(rooms.room, seeds):
        for samples in np.split(scene.samples, rooms.SECONDS, axis=1):
            found, asked = (gonio.scan(scene.tables, samples, rooms.RATE_HZ, sources=count) for count in (None, 3))
            found = found[found.valid]
            answers = rooms.are_talkers(found.az_deg, scene.az_deg)
            firsts.append(any(answers[:1]))
            peers += rooms.are_talkers(np.array([rooms.srp_phat_deg(scene, samples)]), scene.az_deg)
            valid, talker_count = valid + answers, talker_count + len(scene.az_deg)
            rated += zip(asked.confidence, rooms.are_talkers(asked.az_deg, scene.az_deg), strict=True)
            errors_deg = np.abs(wrap_deg(found.az_deg[:, None] - scene.az_deg)).min(axis=1)
            in_sigmas += list((errors_deg / found.columns().get("az_sigma_deg", found.sigma_deg))[answers])
    targets.at_least(
        "the strongest row is right (target: SRP-PHAT's)", 100 * np.mean(firsts), 100 * np.mean(peers), "%"
    )
    targets.at_most("valid rows that are ghosts", 100 * (1 - np.mean(valid)), 5, "%")
    targets.figure("talkers found", 100 * sum(valid) / talker_count, "%")
    targets.figure("their azimuths within 2 sigma", 100 * np.mean(np.array(in_sigmas) < 2), "%")
    confidences, are_right = np.transpose(rated)
    for group in np.unique(groups := np.digitize(confidences, _CONFIDENCE_EDGES)):
        said, seen = confidences[groups == group], are_right[groups == group]
        title = f"{len(said)} rows with a mean confidence of {said.mean():.0%}, of which {seen.mean():.0%} are right"
        targets.at_most(f"{title}; the gap", 100 * abs(said.mean() - seen.mean()), 15, " points")
    rows = [
        gonio.scan(one.tables, one.samples, rooms.RATE_HZ).valid.sum() for one in map(rooms.empty_room, _EMPTY_SEEDS)
    ]
    targets.figure("valid rows in 100 blocks with only a murmur from all round", 100 * np.mean(rows) / rooms.SECONDS)


def voices_uncounted(targets: Targets) -> None:
    answers = []
    for path, true_deg in measured_voices().items():
        found = gonio.scan(microphones(), path, block_s=10, band_hz=SOUND_BAND_HZ, warn=lambda _: None)
        answers += rooms.are_talkers(found.az_deg[found.valid], true_deg)
    targets.figure("measured voices found with no number given, of 18", sum(answers))
    targets.figure("ghosts beside them", len(answers) - sum(answers))


def keyed(targets: Targets) -> None:
    found, false_rows = keyed_rates(_KEYED_SEEDS)
    targets.at_least("keyed transmitters found", 100 * found, 90, "%")
    targets.at_most("valid rows that are false", 100 * false_rows, 1, "%")
