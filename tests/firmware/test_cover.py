"""The firmware's judgement of a burst that starts or ends at each conversion of a fix in turn."""

import importlib
from array import array

import numpy as np
import pytest

from emulators.interpreters import ROOT
from gonio_core.layout import DETECTORS
from sample_arrays import LINE, tables_of


@pytest.fixture(autouse=True)
def importable_firmware(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "firmware")


class Decoder:
    """Samples in, phases and the squelch's verdict out."""

    def __init__(self, kind, seed, oversample=4):
        def part(name):
            return importlib.import_module("gonio_board." + name)

        fields = tables_of(*LINE, detector={"kind": kind, "oversample": oversample}).fields
        self.kind, self.random = kind, np.random.default_rng(seed)
        self.schedule = part("schedule").Schedule(fields, kind)
        self.detector = part("detector_" + kind.split("-")[0]).Kind(fields, self.schedule)
        self.detector.tune(fields["line_millihz"][0])
        self.layout, self.sweeps = part("sweeps"), part("sweeps").Sweeps(self.schedule.reversed)
        self.squelch = part("squelch").Squelch(self.sweeps.totals, self.detector.usual_squelch_percent, 10, 4)
        reading = np.repeat(np.arange(len(self.schedule.readings)), self.detector.conversions)
        self.visit, self.channel = np.divmod(reading, self.schedule.readings_per_visit)

    def samples(self, pairs_rad, is_on, conversion_noise_deg):
        """The curves are those of docs/hardware.md, and silence is the virtual board's."""
        seen_rad = np.where(self.schedule.reversed, -pairs_rad, pairs_rad)
        phase_rad = np.r_[seen_rad[0], seen_rad, seen_rad, seen_rad[-1]][self.visit] - self.channel * np.pi / 2
        phase_rad = phase_rad + self.random.normal(0, np.radians(conversion_noise_deg), len(phase_rad))
        wrapped = np.angle(np.exp(1j * phase_rad)) / (np.pi / 2)
        if self.kind == "linear":
            shape = np.where(is_on, wrapped, self.random.uniform(-2, 2, len(wrapped)))
        elif self.kind == "iq":
            shape = np.where(is_on, np.cos(phase_rad), self.random.normal(0, 0.01, len(wrapped)))
        else:
            shape = np.where(is_on, 1 - np.abs(wrapped), self.random.normal(0, 0.05, len(wrapped)))
        curve = np.array(self.detector.curve[:4])
        return np.clip(curve[self.channel] + curve[2 + self.channel] * shape, 0, 65535).round().astype(int)

    def fix(self, is_on, conversion_noise_deg):
        """Whether a fix of random phases has a signal, and its worst pair's error in degrees."""
        pairs_rad = self.random.uniform(-np.pi, np.pi, 4)
        detector, sweeps, totals = self.detector, self.sweeps, self.sweeps.totals
        detector.samples[:] = array("H", self.samples(pairs_rad, is_on, conversion_noise_deg))
        for stage, *arguments in detector.stages:
            stage(*arguments, self.schedule.visits)
        covered = sweeps.fold(detector.visits, totals, sweeps.phases, 1)
        is_open = self.squelch.is_open(
            self.squelch.state, totals[self.layout.LEVEL_PERCENT], totals[self.layout.SPREAD], covered
        )
        errors_rad = np.angle(np.exp(1j * (np.array(sweeps.phases) * np.pi / 32768 - pairs_rad)))
        return is_open, np.degrees(np.abs(errors_rad).max())


def spoilt_share(decoder, conversion_noise_deg, tries):
    """Of fixes whose first or last visit a burst's edge cuts into, the share that have a signal and a wrong phase."""
    at = np.arange(len(decoder.visit))
    starts, ends = at[decoder.visit == 1] + 1, at[decoder.visit == decoder.schedule.visits - 2]
    covers = [at >= start for start in starts] + [at < end for end in ends]
    fixes = [decoder.fix(is_on, conversion_noise_deg) for is_on in covers for _ in range(tries // len(covers))]
    return np.mean([is_open and error_deg > max(1, 3 * conversion_noise_deg) for is_open, error_deg in fixes])


@pytest.mark.parametrize("kind", DETECTORS)
def test_a_fix_that_a_bursts_edge_spoils_has_no_signal(kind):
    assert spoilt_share(Decoder(kind, seed=1), conversion_noise_deg=0.3, tries=4000) == 0


@pytest.mark.parametrize(
    ("oversample", "noise_deg", "most"), [(4, 5, 0.002), (4, 10, 0.02), (2, 5, 0.005), (1, 5, 0.04)]
)
def test_a_noisy_linear_detector_seldom_takes_silence_for_its_signal(oversample, noise_deg, most):
    assert spoilt_share(Decoder("linear", 2, oversample), noise_deg, tries=3000) <= most


@pytest.mark.parametrize("oversample", [1, 2, 4])
@pytest.mark.parametrize("kind", DETECTORS)
def test_a_steady_signal_keeps_the_squelch_open(kind, oversample):
    decoder = Decoder(kind, 3, oversample)
    assert np.mean([decoder.fix(True, conversion_noise_deg=7)[0] for _ in range(500)]) >= 0.98


def verdicts(fixes):
    """Each fix is its level in percent and its spread in degrees. The limits are 50% and 45°."""
    squelch = Decoder("ad8302-pair", 0).squelch
    return [squelch.is_open(squelch.state, level, spread_deg * 65536 // 360, 1) for level, spread_deg in fixes]


def test_the_squelch_closes_under_its_level():
    assert verdicts([(50, 10), (49, 10)]) == [True, False]


def test_the_squelch_closes_on_one_wide_spread_whatever_its_credit():
    assert verdicts([(90, 0), (90, 65), (90, 0), (90, 70)]) == [True, True, True, False]


def test_the_squelch_stays_closed_until_the_debt_of_noise_is_paid():
    assert verdicts([(90, 90)] * 5 + [(90, 20)] * 3)[5:] == [False, False, True]  # 290° of debt, paid by 100° a fix
