"""Bearings from switched samples. Most come from a simulator of the tests' own, which switches sample by sample."""

import numpy as np
import pytest
from scipy import signal

import gonio
import measured
from gonio.iq.switched.listener import Listener
from gonio.iq.switched.spectrum import BlockSpectrum
from switched_trials import (
    CENTRE_HZ,
    CHANNEL_HZ,
    TRAPS,
    bound_deg,
    fox,
    neighbour,
    outcome,
    scanned,
    switched_tables,
    with_chosen_dwell,
)

SHARED_POSITIONS_M = [[0.011, 0.457], [0.469, 0.130], [0.328, -0.378], [-0.217, -0.415], [-0.399, 0.089]]


def switched(tables, sources, rate_hz=2.4e6, seconds=0.05, ppm=-45, dwell_us=None, oversampled=4, settle_s=0):
    """Each source is (hertz, azimuth, amplitude). The noise has a power of 1, and the start is arbitrary."""
    cycle, rng = tables.cycle, np.random.default_rng(5)
    t = np.arange(round(seconds * rate_hz) * oversampled) / (rate_hz * oversampled)
    slots = (t * (1 + ppm * 1e-6) / ((dwell_us or cycle.dwell_us) * 1e-6) + 2.37) % cycle.slots
    channels = np.zeros((cycle.channels, len(t)), complex)
    for hertz, az_deg, amplitude in sources:
        towards = np.array([np.sin(np.radians(az_deg)), np.cos(np.radians(az_deg))])[: tables.array.axes]
        volts = amplitude * np.exp(2j * np.pi * hertz / 299_792_458 * tables.positions_m @ towards)
        wave = np.exp(2j * np.pi * (hertz - CENTRE_HZ) * t + 2j * np.sin(2 * np.pi * 900 * t))
        gains = np.append(volts[cycle.channels - 1 :], 0)[slots.astype(int)]
        lag = np.exp(-1 / (rate_hz * oversampled * settle_s / 4)) if settle_s else 0  # settled in four time constants
        channels[-1] += wave * signal.lfilter([1 - lag], [1, -lag], gains)
        channels[:-1] += wave * volts[0]
    samples = signal.resample_poly(channels, 1, oversampled, axis=1)
    return (samples + rng.normal(0, 0.5**0.5, (len(samples), 2 * samples.shape[1])).view(complex)).astype(np.complex64)


def rows_of(tables, samples, rate_hz=2.4e6, **options):
    found = gonio.scan(tables, samples, rate_hz, CENTRE_HZ, warn=print, **options)
    return found[found.valid]


CIRCLE_OF_EIGHT = [[np.sin(turn), np.cos(turn)] for turn in np.arange(8) * np.pi / 4]


@pytest.mark.parametrize(
    ("design", "rig"),
    [
        ({}, {}),
        ({}, {"ppm": 60, "oversampled": 1}),  # no filter at all, so that the far copies alias
        ({}, {"settle_s": 0.8e-6}),  # the slowest switch that a design takes
        ({}, {"rate_hz": 1.024e6}),
        ({"dwell_us": 1.2}, {}),
        ({"dwell_us": 40}, {}),  # its cycle is slower than the channel is wide
        ({"dwell_us": 3.3}, {"dwell_us": 3.3}),
        ({"dwell_us": 3.3}, {"dwell_us": 3.304}),  # as a Pico makes it
        ({"part": "opera-cake"}, {"rate_hz": 8e6, "ppm": 0, "oversampled": 1}),
        ({"positions_m": [[0, 0.5], [0.45, -0.3], [-0.4, -0.2]]}, {}),
        ({"positions_m": CIRCLE_OF_EIGHT}, {}),
        ({"channels": 2}, {}),
        ({"channels": 2, "dwell_us": 50}, {}),
    ],
    ids=str,
)
def test_other_rigs_give_the_bearing(without_outlier_rates, design, rig):
    tables, wave_hz = switched_tables(**design), CHANNEL_HZ + 1300
    samples = switched(tables, [(wave_hz, -107, 1)], **rig)
    if design.get("dwell_us") == 40:  # only a carrier is narrow enough
        samples *= np.exp(-2j * np.sin(2 * np.pi * 900 * np.arange(samples.shape[1]) / 2.4e6))
    rows = rows_of(tables, samples, rig.get("rate_hz", 2.4e6), listen_hz=CHANNEL_HZ)
    assert rows.az_deg == pytest.approx([-107], abs=1) and rows.frequency_hz == pytest.approx([wave_hz], abs=300)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_search_lists_each_signal_once_and_none_of_its_copies(channels):
    sources = [(145.92e6, 10, 0.3), (146.19e6, -80, 20), (146.575e6, 150, 1), (146.601e6, 45, 0.4)]
    rows = gonio.scan(tables := switched_tables(channels), switched(tables, sources), 2.4e6, CENTRE_HZ)
    assert rows.valid.all() and rows.frequency_hz == pytest.approx([one[0] for one in sources], abs=1200)
    assert rows.az_deg == pytest.approx([one[1] for one in sources], abs=3)


def test_the_snr_is_that_of_one_antenna():
    rows = rows_of(tables := switched_tables(), switched(tables, [(CHANNEL_HZ, 0, 1)]), listen_hz=CHANNEL_HZ)
    assert rows.snr_db == pytest.approx(10 * np.log10(2.4e6 / rows.bandwidth_hz), abs=1)


def test_the_clocks_ratio_is_found_and_followed():
    tables = switched_tables()
    samples, listener = switched(tables, [(CHANNEL_HZ, 0, 0.15)], seconds=0.3, ppm=52), Listener(tables.cycle, 4)
    spectra = [BlockSpectrum([block], 2.4e6, CENTRE_HZ) for block in np.hsplit(samples, 3)]
    short = BlockSpectrum([samples[:, :20_000]], 2.4e6, CENTRE_HZ)  # one frame, which cannot show the ratio
    found = [listener.signals(one, CHANNEL_HZ - 12e3, CHANNEL_HZ + 12e3)[0].clock_ppm for one in (*spectra, short)]
    assert found == pytest.approx([52] * 4, abs=2)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_pulse_in_a_long_block_is_as_sure_as_in_a_short_one(channels):
    tables, scene = switched_tables(channels), fox(3, -121, "pulse")
    samples = scene.sampler(tables).read(1_200_000)
    short, long = (rows_of(tables, part, listen_hz=CHANNEL_HZ) for part in (samples[:, :240_000], samples))
    assert long.az_deg == pytest.approx([scene.emitters[0].az_deg], abs=4)
    assert long.sigma_deg == pytest.approx(short.sigma_deg, rel=0.25)


def test_a_wide_signal_is_heard_with_a_short_dwell_or_two_channels():
    scene = fox(1, -105, "noise", 110e3)
    for tables in (switched_tables(dwell_us=1.2), switched_tables(2)):
        assert abs(outcome(scene, scanned(tables, scene))[0]) < 2


def test_a_strong_neighbour_beside_the_channels_copy_does_not_hide_it():
    scene = fox(2, -116).with_other(2 * 41_667 + 12e3, 40, 30)
    assert abs(outcome(scene, scanned(switched_tables(), scene))[0]) < 3


def test_a_chosen_dwell_folds_the_neighbour_elsewhere():
    tables, scene = switched_tables(), fox(2, -116).with_other(2 * 41_667, 40, 30)
    assert not scanned(tables, scene).valid.any()
    assert abs(outcome(scene, with_chosen_dwell(tables, scene))[0]) < 2


@pytest.mark.skipif(not measured.DATA.is_dir(), reason=measured.ABSENT)
@pytest.mark.parametrize("listen_hz", [CHANNEL_HZ, None])
@pytest.mark.parametrize(
    ("name", "az_deg"), [("voice", 62), ("pulse", -148), ("two_channels", -35), ("neighbour", 115)]
)
def test_another_simulators_recordings(name, az_deg, listen_hz):
    tables = switched_tables(1 + (name == "two_channels"), SHARED_POSITIONS_M)
    rows = rows_of(tables, measured.DATA / "switched_sdr" / f"{name}.cu8", listen_hz=listen_hz)
    is_wanted = abs(rows.frequency_hz - CHANNEL_HZ) < 10e3
    assert (abs(rows.az_deg[is_wanted] - az_deg) < 2.5 * rows.sigma_deg[is_wanted]).all()
    assert is_wanted.sum() == 1 or name == "neighbour"
    assert rows.az_deg[~is_wanted] == pytest.approx([-20] * (name == "neighbour" and not listen_hz), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("power_dbm", "kind"), [(-126, "voice"), (-131, "carrier"), (-123, "pulse")])
def test_faint_signals_come_near_the_bound_and_sigma_is_honest(power_dbm, kind):
    tables, scenes = switched_tables(), [fox(seed, power_dbm, kind) for seed in range(2000, 2040)]
    errors_deg, sigmas_deg, _ = np.transpose([outcome(scene, scanned(tables, scene)) for scene in scenes])
    assert np.mean(abs(errors_deg) < 2 * sigmas_deg) >= 0.85 and np.nanmean((errors_deg / sigmas_deg) ** 2) > 0.4
    assert np.nanmean(errors_deg**2) ** 0.5 < 1.75 * np.mean([bound_deg(tables, scene) for scene in scenes])


@pytest.mark.slow
@pytest.mark.parametrize("trap", TRAPS)
def test_a_trap_gives_a_right_bearing_or_none(trap):
    tables, scenes = switched_tables(), [TRAPS[trap](seed) for seed in range(2000, 2018)]
    assert [scene.seed for scene in scenes if outcome(scene, scanned(tables, scene))[2]] == []


@pytest.mark.slow
def test_neighbours_are_beaten_by_the_dwell_or_by_two_channels():
    scenes = [neighbour(seed, -116, 40) for seed in range(2000, 2012)]
    errors_deg = [outcome(scene, with_chosen_dwell(switched_tables(), scene))[0] for scene in scenes]
    errors_deg += [outcome(scene, scanned(switched_tables(2), scene))[0] for scene in scenes]
    assert np.max(np.abs(errors_deg)) < 3
