"""Each reason for which a switched SDR gives no valid bearing: alone, and then from samples with what is said of it."""

from dataclasses import replace

import numpy as np
import pytest

import gonio
from gonio.iq.switched.clock import ClockRatio
from gonio.iq.switched.components import Component
from gonio.iq.switched.heard import Doubt, Signal, Slots
from gonio.iq.switched.listener import _without_repeats, _without_scraps
from gonio.iq.switched.one_channel import _doubt_of_fit
from gonio.iq.switched.staircase import fit_staircase
from gonio.virtual.sdr_scene import Emitter
from switched_trials import CENTRE_HZ, CHANNEL_HZ, RATE_HZ, TRAPS, fox, outcome, scanned, switched_tables

STEPS = np.append(np.exp(1j * np.array([0.3, 1.2, -0.4, -1.5, 2.0])), 0)
HARMONICS, FRAMES = np.arange(-12, 13), 12


def slots(gains=1, variance=1e-4, blank=0):
    return Slots(STEPS * gains + [0, 0, 0, 0, 0, blank], np.full(6, variance))


@pytest.mark.parametrize(
    ("found", "doubt"),
    [
        (slots(), None),
        (slots(variance=0.07), None),
        (slots(variance=0.08), Doubt.TOO_WEAK),  # an energy of 57
        (slots(blank=0.28), None),
        (slots(blank=0.33), Doubt.NOT_SWITCHED),
        (slots([1, 1, 0.2, 1, 1, 1], blank=0.11), Doubt.DEAD_ANTENNA),  # it may hold only a leak too
        (slots([1, 1, 0.3, 1, 1, 1], 0.008, blank=0.15), Doubt.DEAD_ANTENNA),  # the noise may have made it the louder
        (slots([1, 1, 0.3, 1, 1, 1]), None),  # a null of 10 dB
        (replace(slots([1, 1, 0.1, 1, 1, 1]), stray=0.1), Doubt.TOO_WEAK),  # its phase is anyone's
    ],
)
def test_the_slots_must_be_strong_and_have_one_blank(found, doubt):
    assert found.doubt is doubt


def series(steps, start=0.1, shift=0):
    """By a sum over 600 points of the cycle, and of unit length."""
    turns = (np.arange(600) + 0.5) / 600
    drawn = steps[((turns - start) % 1 * 6).astype(int)]
    found = np.exp(-2j * np.pi * np.outer(HARMONICS - shift, turns)) @ drawn
    return found / np.linalg.norm(found)


def doubt_of(signature=None, variance=1e-4, stray=0, energy=1e4, later=None):
    """`later` is the signature in the last two frames."""
    signature = series(STEPS) if signature is None else signature
    by_frame = np.array([signature] * (FRAMES - 2) + [signature if later is None else later] * 2) / FRAMES
    signature, shares = by_frame.sum(axis=0), np.full(FRAMES, 1 / FRAMES)
    stray = stray * np.ones(len(HARMONICS))
    component = Component(signature, variance, stray, by_frame, shares, np.array([[energy]]), ClockRatio())
    return _doubt_of_fit(component, fit_staircase(signature, variance, stray, HARMONICS, 6))


def test_the_fit_finds_the_steps_the_start_and_the_shift():
    fit = fit_staircase(series(STEPS, 0.63, -2), 1e-5, np.zeros(25), HARMONICS, 6)
    assert fit.shift == -2 and fit.slots.phasors / fit.slots.phasors[0] == pytest.approx(STEPS / STEPS[0], abs=0.01)
    assert doubt_of() is None


def test_a_signature_that_is_mostly_noise_is_too_weak():
    assert doubt_of(variance=1 / 58) is Doubt.TOO_WEAK and doubt_of(variance=1 / 70) is None


def test_a_signal_whose_cells_hold_little_is_too_weak():
    assert doubt_of(energy=50) is Doubt.TOO_WEAK


def test_a_signal_that_could_be_its_neighbours_copy_is_too_weak():
    between = series(STEPS * np.exp(0.5j * np.pi / 3 * np.arange(6))) + series(
        STEPS * np.exp(-0.5j * np.pi / 3 * np.arange(6)), shift=1
    ) * np.exp(-1j * (0.2 * np.pi + np.pi / 6))
    assert doubt_of(between / np.linalg.norm(between), variance=0.005) is Doubt.TOO_WEAK


def test_a_signal_with_no_copies_is_not_switched():
    assert doubt_of(1.0 * (HARMONICS == 0) + 0j) is Doubt.NOT_SWITCHED


def test_a_signature_that_is_no_staircase_is_foreign():
    assert doubt_of(0.97 * series(STEPS) + 0.25 * (HARMONICS == 6)) is Doubt.FOREIGN


def test_a_cycle_that_jumps_has_lost_samples_and_an_array_that_turns_has_not():
    assert doubt_of(later=series(STEPS, 0.105)) is None
    assert doubt_of(later=series(STEPS, 0.2)) is Doubt.LOST_SAMPLES
    assert doubt_of(later=series(STEPS * np.exp(1j * np.array([1, -1, 0, 1, -1, 0])))) is None


def test_a_strong_stray_is_a_mixture():
    circling = series(STEPS * np.exp(2j * np.pi * np.arange(6) / 5))
    assert doubt_of(stray=0.37 * circling) is Doubt.MIXED and doubt_of(stray=0.32 * circling) is None


def test_a_weak_stray_that_only_turns_the_phases_is_two_near_sources():
    assert doubt_of(stray=0.22 * series(STEPS * np.array([1, -1, 0.5, -0.5, 0, 0]))) is Doubt.MIXED


def test_a_scrap_of_a_blend_and_a_skirt_are_no_signals():
    strong = Signal(146e6, 10e3, 30, 1e6, 0, slots=slots())
    blend = replace(strong, doubt=Doubt.MIXED, slots=replace(slots(), stray=0.5))
    copy, beside, far = (
        replace(strong, frequency_hz=146e6 + hertz, bandwidth_hz=500, energy=500) for hertz in (82e3, 12e3, 20e3)
    )
    assert _without_scraps([blend, copy, far], 41e3) == [blend, far]
    assert _without_repeats([strong, beside, far]) == [strong, far]


def told(scene, channels=1, listens=True):
    """Returns the warnings about a block that has no valid row."""
    said = []
    assert not scanned(switched_tables(channels), scene, listens, said.append).valid.any()
    return " ".join(said)


def test_noise_alone_gives_no_row_and_no_warning():
    assert [told(fox(0, -200), channels, listens) for channels in (1, 2) for listens in (True, False)] == [""] * 4


def test_a_neighbours_copy_is_not_the_channel():
    assert "copy of a stronger neighbour" in told(fox(0, -200).with_other(-83_000, 90, 20))


def test_a_signal_across_the_channels_edge_is_left_to_its_own_channel():
    assert "across the channel's edge" in told(fox(0, -200).with_other(14_000, 90, 20))


def test_a_look_that_cuts_through_a_signal_leaves_no_ghost_at_its_other_edge():
    rows = scanned(switched_tables(), scene := TRAPS["lost samples"](54), listens=False)
    assert rows.frequency_hz[rows.valid] == pytest.approx([scene.emitters[0].frequency_hz], abs=1e3)


def test_a_signal_that_fills_the_cycles_rate_is_too_wide():
    assert "wider than the cycle's rate" in told(fox(0, -110, "noise", 42e3))


def test_the_switchs_spurs_are_no_signal_and_do_not_hide_one():
    scene = replace(fox(4, -200), emitters=(Emitter(CHANNEL_HZ, -200, 70),)).with_faults(spur_dbm=-120, clock_ppm=130)
    assert "spurs" in told(scene.with_faults(clock_ppm=105))
    heard = replace(scene, emitters=(Emitter(CHANNEL_HZ - 3e3, -122, 70),)).with_faults(clock_ppm=105)
    assert abs(outcome(heard, scanned(switched_tables(), heard))[0]) < 4


@pytest.mark.parametrize("channels", [1, 2])
class TestEitherReceiver:
    def test_a_stopped_switch(self, channels):
        assert "no blank slot" in told(fox(0, -110).with_faults(is_stopped=True), channels)

    def test_a_dead_antenna(self, channels):
        assert "two slots are blank" in told(fox(0, -110).with_faults(dead=(2,)), channels)

    def test_two_signals_on_one_channel(self, channels):
        assert "shares its frequencies" in told(fox(2, -105).with_other(0, 0, 10), channels)

    def test_clipping_spoils_a_weak_signal_and_not_the_one_that_clips(self, channels):
        scene = fox(0, -90).with_other(20_833 * 9, 21, 10)
        assert "the receiver is clipping" in told(scene, channels)
        assert abs(outcome(loud := fox(0, -62), scanned(switched_tables(channels), loud))[0]) < 2

    def test_the_mirror_image_of_a_strong_signal(self, channels):
        scene = (
            fox(0, -200)
            .with_other(2 * (CENTRE_HZ - CHANNEL_HZ) + 9.3e3, 115, 10, modulation="carrier")
            .with_faults(image_db=-25)
        )
        assert "mirror image" in told(scene, channels)


def test_two_channels_notice_lost_samples():
    tables, said = switched_tables(2), []
    samples = np.delete(fox(0, -120).sampler(tables).read(243_000), np.s_[200_000:202_000], axis=1)
    assert not gonio.scan(tables, samples, RATE_HZ, CENTRE_HZ, listen_hz=CHANNEL_HZ, warn=said.append).valid.any()
    assert "samples were lost" in said[0]


def test_two_channels_need_a_few_cycles_of_a_pulse():
    scene = fox(0, -100, "pulse")
    assert "too weak" in told(replace(scene, emitters=(replace(scene.emitters[0], pulse_s=(0.0045, 1, 0.0335)),)), 2)


def test_a_swap_that_the_specs_noise_would_pass_is_named():
    tables = switched_tables()
    azimuths_deg = np.arange(0.0, 360, 2)
    antennas = np.hstack([np.zeros((180, 1)), tables.ideal_phases(azimuths_deg)])[:, [0, 2, 1, 3, 4]]
    plain = tables.solve(antennas[:, 1:])
    is_fooled = plain.valid & (abs((plain.az_deg - azimuths_deg + 180) % 360 - 180) > 6)
    found, faults = tables.measured_solver.solve(
        antennas[is_fooled, 1:], np.full(is_fooled.sum(), 147e6), np.full(is_fooled.sum(), 2.0)
    )
    assert is_fooled.sum() > 5 and not found.valid.any() and set(faults) == {"antenna 1 and antenna 2 are swapped"}


def test_real_antennas_errors_are_seldom_taken_for_a_swap():
    tables, rng = switched_tables(), np.random.default_rng(0)
    errors = np.radians(rng.normal(0, 8 / 2**0.5, (200, 5)))
    phases = tables.ideal_phases(rng.uniform(0, 360, 200)) + errors[:, 1:] - errors[:, :1]
    found, _ = tables.measured_solver.solve(phases, np.full(200, 147e6), np.full(200, 3.0))
    assert found.valid.mean() > 0.97 and np.median(found.noise_deg) == pytest.approx(8, abs=1.5)
