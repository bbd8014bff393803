"""`solve` on blocks of I/Q. The samples come from path lengths and a random generator."""

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

import gonio
from gonio.numerics import wrap_deg
from iq_blocks import arrival, blocks
from iq_scenes import circle_of_five, lofar_errors_deg
from likelihood_scan import circle, design, scattered
from measured import ABSENT, DATA
from sample_arrays import UNIT_M
from support import columns


@pytest.fixture(scope="module")
def five():
    return circle_of_five()


def narrowed(samples, share):
    return lfilter(firwin(31, share), 1, samples)[..., 31:] if share < 1 else samples


@pytest.mark.filterwarnings("ignore::gonio.GonioWarning")
@pytest.mark.parametrize(("samples", "share", "offset"), [(8, 1, 0), (64, 1, 0), (64, 1, 3 - 2j), (600, 0.2, 0)])
def test_noise_alone_is_hardly_ever_valid(five, samples, share, offset):
    iq = narrowed(blocks(five, [], 1500, samples), share) * [[1], [9], [1], [0.2], [3]] + offset
    assert five.solve(iq).valid.mean() <= 0.005


@pytest.mark.parametrize(
    ("snr_db", "samples", "share"), [(-5, 512, 1), (5, 32, 1), (20, 256, 1), (40, 256, 1), (10, 900, 0.25)]
)
def test_sigma_follows_the_signals_strength(five, snr_db, samples, share):
    found = five.solve(narrowed(blocks(five, [(-70, snr_db)], samples=samples), share) + (127.5 + 127.5j))
    assert found.valid.mean() > 0.98
    assert np.std(found.az_deg[found.valid]) / np.median(found.az_sigma_deg) == pytest.approx(1, abs=0.2)


def test_a_constant_is_a_phasor_unless_it_could_be_an_offset(five):
    for iq in (arrival(five, 30)[:, 0], arrival(five, 30) * np.ones(50)):
        found = five.solve(iq)
        assert (found.az_deg[0], found.valid[0]) == pytest.approx((30, 1))
    with pytest.warns(gonio.GonioWarning, match="carrier at 0 Hz"):
        found = five.solve(10 * arrival(five, 30) + blocks(five, [], 1))
    assert (found.az_deg[0], found.valid[0]) == pytest.approx((30, 0), abs=0.5)
    assert not five.solve(np.array([np.zeros((5, 9)), np.full((5, 9), np.nan)], complex)).valid.any()


@pytest.mark.parametrize("level", [0, 0.1, 5])
def test_a_dead_channel_is_named_and_the_rest_give_the_bearing(five, level):
    iq = blocks(five, [(70, 15)], 20)
    iq[:, 2] = level * blocks(five, [], 20, seed=1)[:, 2]
    with pytest.warns(gonio.GonioWarning, match="channel 2 is dead"):
        found = five.solve(iq)
    assert found.valid.all() and found.az_deg == pytest.approx(70, abs=1)


def test_a_clipping_channel_is_named_and_a_clean_tone_is_not(five):
    iq = blocks(five, [(70, 15)], 1, 4000)
    iq[0, 3] = iq[0, 3].real.clip(-6, 6) + 1j * iq[0, 3].imag.clip(-6, 6)
    with pytest.warns(gonio.GonioWarning, match="channel 3 is clipping") as said:
        five.solve(iq)
        for turns in (1 / 8, 0.01234):
            five.solve(np.round(100 * arrival(five, 70) * np.exp(2j * np.pi * turns * np.arange(4000))))
    assert len(said) == 1


@pytest.mark.parametrize("name", ["circle", "wide circle", "sky", "line", "solid"])
@pytest.mark.parametrize("apart_deg", [8, 20, 45])
@pytest.mark.parametrize("weaker_db", [0, 6])
def test_two_sources_are_never_one_bearing_between_them(name, apart_deg, weaker_db, line):
    tables = {
        "circle": circle_of_five,
        "wide circle": lambda: circle_of_five(1.5),
        "sky": lambda: design(circle(7, 0.6), 10).tables,
        "line": lambda: line,
        "solid": lambda: design(scattered(7, [1, 1, 1], 2), 10).tables,
    }[name]()
    el_deg, true_deg = 30 * (name in ("sky", "solid")), np.array([-10, apart_deg - 10])
    iq = blocks(tables, [(true_deg[0], 25, el_deg), (true_deg[1], 25 - weaker_db, el_deg)], 8, 1000)
    found = tables.solve(iq)
    assert np.abs(found.az_deg[:, None] - true_deg).min(axis=1).max() < 1.5
    assert name == "line" or found.valid.mean() > 0.8
    both = tables.solve(iq, sources=2)
    assert np.abs(np.sort(both.az_deg.reshape(-1, 2)) - true_deg).max() < 1.5
    assert name == "line" or both.valid.mean() > 0.9


def test_the_sigma_of_sources_that_share_a_block_is_honest(five):
    found = five.solve(blocks(five, [(10, 20), (35, 10)], 100), sources=2)
    for first, az_deg in enumerate((10, 35)):
        errors = (found.az_deg[first::2] - az_deg) / found.az_sigma_deg[first::2]
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("snr_db", "samples"), [(-8, 64), (-3, 16)])
def test_near_threshold_gross_errors_are_no_more_than_musics(snr_db, samples):
    tables = design({"positions_m": (np.array([0, 1, 4, 10, 17]) * UNIT_M).tolist()}, 10, max_angle_deg=60).tables
    az_deg, grid_deg = np.random.default_rng(1).uniform(-55, 55, 2000), np.linspace(-60, 60, 2000)
    iq = blocks(tables, [(az_deg, snr_db)], 2000, samples)
    strongest = np.linalg.eigh(iq @ iq.conj().mT)[1][:, :, -1]
    music_deg = grid_deg[np.abs(strongest.conj() @ arrival(tables, grid_deg)[..., 0].T).argmax(axis=1)]
    found = tables.solve(iq)
    is_gross, by_music = (np.abs(wrap_deg(one - az_deg)) > 4 for one in (found.az_deg, music_deg))
    assert by_music.mean() > 0.01 and is_gross.mean() <= 1.25 * by_music.mean()
    assert is_gross[found.valid].mean() < 0.02


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
def test_three_sky_sources_in_a_measured_covariance():
    assert lofar_errors_deg().max() < 0.5


def test_the_command_gives_a_row_for_each_source_whichever_way_the_file_lies(cli, five, tmp_path):
    five.save(tmp_path / "tables.bin")
    iq = blocks(five, [(0, 20), (40, 17)], 1)[0]
    for saved in (iq, iq.T, np.asfortranarray(iq), iq[None]):
        np.save(tmp_path / "iq.npy", saved)
        assert columns(cli("solve", tmp_path, tmp_path / "iq.npy", "--sources", 2).out)["az_deg"] == pytest.approx(
            [0, 40], abs=1
        )
    assert "from 1 to 4 sources" in cli("solve", tmp_path, tmp_path / "iq.npy", "--sources", 5).refusal()
    np.save(tmp_path / "iq.npy", iq[:4])
    assert "has 4 channels" in cli("solve", tmp_path, tmp_path / "iq.npy").refusal()


@pytest.mark.parametrize("phase_rad", [0, 1, 2.5])
@pytest.mark.parametrize("el_deg", [None, 40])
def test_two_carriers_on_one_frequency_are_parted_by_their_amplitudes(phase_rad, el_deg):
    tables = design(circle(5, 0.4), 10).tables if el_deg else circle_of_five()
    wave = arrival(tables, 0, el_deg or 0) + 0.8 * np.exp(1j * phase_rad) * arrival(tables, 50, el_deg or 0)
    iq = 30 * wave * np.exp(0.3j * np.arange(1000)) + blocks(tables, [], 1, 1000)
    assert tables.solve(iq).az_deg == pytest.approx([0], abs=1)
    assert tables.solve(iq, sources=2).az_deg == pytest.approx([0, 50], abs=1)


def test_one_weak_antenna_is_no_second_source(five):
    found = five.solve(blocks(five, [(70, 25)], 30) * [[1], [1], [0.5], [1], [1.2]] + blocks(five, [], 30, seed=1) * 2)
    assert found.valid.all() and found.az_deg == pytest.approx(70, abs=0.5)
