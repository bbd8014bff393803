"""The signals in one band of a one-channel SDR, each with its slots or with the reason that it has none."""

from dataclasses import replace

import numpy as np

from gonio.iq.switched.cells import excess_power, extent_of, occupied_bands
from gonio.iq.switched.clock import ClockRatio
from gonio.iq.switched.components import Component, edges_reached, find_components
from gonio.iq.switched.copies import NOTCH_DEPTH, Copies, cut_copies, passed_harmonics
from gonio.iq.switched.heard import LEAST_ENERGY, Doubt, Signal
from gonio.iq.switched.spectrum import BlockSpectrum, powers_of
from gonio.iq.switched.staircase import Staircase, can_fit, fit_staircase

_MOST_BANDS = 6
_RECUT_PPM = 10.0  # a larger error blurs the slots within one frame
_MOST_MISFIT = 0.03  # of the power, beyond the noise; a copy taken for its signal leaves 0.09
_LEAST_LEAD = 3.0  # in log-likelihood, over being the copy of a signal elsewhere
_WIDEST_SHARE = 0.85  # of the cycle's rate; a wider signal at one edge leaves no room at the other
_MOST_JUMP = 0.03
_SURE_SIGMAS = 4.0
_ALONE = 0.9  # of the power in one copy; with equal phases in five antennas, the switch leaves 0.87 there


class OneChannel:
    """It follows the clock's ratio from block to block."""

    def __init__(self, slots: int, dwell_us: float) -> None:
        self._slots, self.cycle_hz = slots, 1e6 / (slots * dwell_us)
        self.ratio = ClockRatio()

    def can_hear(self, passed_hz: tuple[float, float], middle_hz: float) -> bool:
        """Tells whether the receiver passes enough copies of a signal there."""
        return can_fit(passed_harmonics(passed_hz, middle_hz, self.cycle_hz, self._slots), self._slots)

    def signals(self, spectrum: BlockSpectrum, middle_hz: float, width_hz: float) -> list[Signal]:
        """Returns all that shows in the band. A neighbour's copy has the neighbour's own frequency."""

        def has_own(signals: list[Signal]) -> bool:
            return any(not one.doubt and abs(one.frequency_hz - middle_hz) <= width_hz / 2 for one in signals)

        found = self._signals(spectrum, middle_hz, width_hz)
        is_cut_off = any(one.doubt in (Doubt.TOO_WIDE, Doubt.AT_EDGE) for one in found)
        if is_cut_off and not has_own(found) and width_hz < self.cycle_hz:  # it may still be narrower than the cycle
            wider = self._signals(spectrum, middle_hz, self.cycle_hz)
            found = wider if has_own(wider) else found + wider
        if not has_own(found) and any(one.energy > NOTCH_DEPTH * LEAST_ENERGY for one in found):
            found += self._signals(spectrum, middle_hz, width_hz, is_notched=True)
        return found

    def _signals(
        self, spectrum: BlockSpectrum, middle_hz: float, width_hz: float, is_notched: bool = False
    ) -> list[Signal]:
        harmonics = passed_harmonics(spectrum.passed_hz, middle_hz, self.cycle_hz, self._slots)
        prior, cut_ppm = self.ratio.one_block_later(), self.ratio.ppm
        for _ in range(2):
            cut_hz = self.cycle_hz * (1 + cut_ppm * 1e-6)
            copies = cut_copies(spectrum, harmonics, middle_hz, width_hz, cut_hz, is_notched=is_notched)
            components = self._components(copies, prior)
            surest = min((one.ratio for one in components), key=lambda ratio: ratio.sigma_ppm, default=prior)
            if abs(surest.ppm - cut_ppm) < max(_RECUT_PPM, 2 * surest.sigma_ppm):
                break
            cut_ppm = surest.ppm
        found = [self._judge(spectrum, copies, one) for one in components]
        sound = [one.ratio for one, signal in zip(components, found, strict=True) if signal.doubt is None]
        self.ratio = min(sound, key=lambda ratio: ratio.sigma_ppm, default=prior.doubted() if found else prior)
        return [one for one in found if one.doubt is not Doubt.TOO_WEAK or one.is_above_noise]

    def _components(self, copies: Copies, prior: ClockRatio) -> list[Component]:
        near = copies.cells[np.abs(copies.harmonics) <= (self._slots + 1) // 2]
        seed = len(near) * excess_power(powers_of(near).mean(axis=0) / copies.floor, len(near))
        found: list[Component] = []
        for band in occupied_bands(seed, copies.bin_hz)[:_MOST_BANDS] or [slice(None)]:
            found += [one for one in find_components(copies, band, seed, self.cycle_hz, prior) if _stands_out(one)]
        return found

    def _judge(self, spectrum: BlockSpectrum, copies: Copies, component: Component) -> Signal:
        stairs = fit_staircase(component.signature, component.variance, component.stray, copies.harmonics, self._slots)
        extent, shares = extent_of(component.excess), np.abs(component.signature) ** 2
        folded_hz, bandwidth_hz = copies.lowest_hz + extent.middle_bin * copies.bin_hz, extent.bins * copies.bin_hz
        doubt = _doubt_of_fit(component, stairs) or stairs.slots.doubt
        if doubt is not Doubt.TOO_WEAK and (edges := edges_reached(copies, component, extent.level, self.cycle_hz)):
            doubt = Doubt.TOO_WIDE if edges == 2 or bandwidth_hz > _WIDEST_SHARE * self.cycle_hz else Doubt.AT_EDGE
        is_placed = doubt not in (Doubt.FOREIGN, Doubt.NOT_SWITCHED, Doubt.TOO_WIDE, Doubt.MIXED, Doubt.TOO_WEAK)
        harmonic = stairs.shift if is_placed else copies.harmonics[shares.argmax()]
        energy = float(component.excess.sum(dtype=float))
        if spectrum.clips(0 if doubt else energy * copies.energy_scale):
            doubt = Doubt.CLIPPING
        strong_hz = folded_hz + copies.harmonics[shares > shares.max() / 4] * copies.cycle_hz
        if not doubt and spectrum.is_image(0, strong_hz, bandwidth_hz):
            doubt = Doubt.IMAGE
        # The cells hold the antennas' slots alone.
        snr_db = 10 * np.log10(extent.level * self._slots / (self._slots - 1))
        middle_s = (extent.middle_frame + 0.5) / copies.bin_hz
        signal = Signal(folded_hz + harmonic * copies.cycle_hz, bandwidth_hz, float(snr_db), energy, middle_s, doubt)
        return replace(signal, slots=stairs.slots, clock_ppm=component.ratio.ppm)


def _stands_out(component: Component) -> bool:
    return 1 / component.variance > LEAST_ENERGY / 2


def _doubt_of_fit(component: Component, stairs: Staircase) -> Doubt | None:
    """The noise that a fit leaves is a sum of `spare` powers, each with the signature's variance as its mean."""
    if min(1 / component.variance, component.excess.sum()) < LEAST_ENERGY:
        return Doubt.TOO_WEAK
    if np.abs(component.signature).max() ** 2 > _ALONE - len(component.signature) * component.variance > 0.87:
        return Doubt.NOT_SWITCHED
    if _has_jump(component, stairs):
        return Doubt.LOST_SAMPLES
    if stairs.slots.is_mixed:
        return Doubt.MIXED
    if stairs.misfit > _MOST_MISFIT + component.variance * (stairs.spare + _SURE_SIGMAS * stairs.spare**0.5):
        return Doubt.FOREIGN
    return Doubt.TOO_WEAK if stairs.lead < _LEAST_LEAD * component.variance else None


def _has_jump(component: Component, stairs: Staircase) -> bool:
    """Tells whether the frames before some moment differ from those after it, in a way that no turning array can.

    Lost samples move the slots' edges and the blank slot, and an array that turns changes only the steps' heights.
    """
    off = component.by_frame @ stairs.outside.T
    shares = (component.by_frame @ component.signature.conj()).real.cumsum()[:-1]
    noise_shares = component.frame_shares.cumsum()[:-1]
    changes = np.square(np.abs(off.cumsum(axis=0)[:-1] - np.outer(shares, off.sum(axis=0)))).sum(axis=1)
    noises = component.variance * (noise_shares * (1 - shares) ** 2 + (1 - noise_shares) * shares**2)
    spare = stairs.spare + 1
    # Two halves that differ by d give d/4 here.
    return bool((changes > _MOST_JUMP / 16 + noises * (spare + 1.5 * _SURE_SIGMAS * spare**0.5)).any())
