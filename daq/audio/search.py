"""Searches a band for a carrier of unknown frequency, drift and keying.

A keyed carrier is a comb of lines. Combs are first ranked by the sum of their lines' powers, which
is cheap, and only the best are summed coherently at each timing of the pulses.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import fft

from daq.audio.band import Band, Notch
from daq.audio.carrier import Carrier, Keying
from daq.audio.constants import SHORTEST_PULSE_S
from daq.audio.impulses import Floats, Phasors

_LARGEST_SWEEP_HZ = 2.0
_MOST_BENDS = 40
_PADDING = 4
_LONGEST_PERIOD_S = 10.0
_BLIND_LINES = 12  # On each side of the carrier.
_HIGHEST_SIDEBAND = 7
_BLIND_DUTIES = (0.05, 0.1, 0.2, 0.33, 0.5, 0.7, 0.85)


def bends_rad(band: Band, drift_hz_s: float) -> Floats:
    """Return the drifts to try. The second Legendre coefficient of a drift D is pi D T^2 / 6."""
    sweep_hz = min(drift_hz_s * band.duration_s, _LARGEST_SWEEP_HZ)
    reach = min(round(sweep_hz * band.duration_s * math.pi / 6), _MOST_BENDS)
    return np.setdiff1d(np.arange(-reach, reach + 1.0), [0.0])


def best_drifting(band: Band, bends: Floats) -> Carrier:
    """Return the strongest steady carrier that has one of these drifts."""
    reach = int(min(band.span_hz + _LARGEST_SWEEP_HZ, band.rate_hz / 2 - 1) * band.duration_s)
    size, bins = fft.next_fast_len(2 * reach + 1), np.arange(-reach, reach + 1)
    narrow = np.zeros((len(band.whitened), size), complex)
    narrow[:, bins] = fft.fft(band.waveform(band.whitened) * band.taper)[:, bins]
    signals = fft.ifft(narrow)
    shape = legendre.legval(2 * np.arange(size) / size - 1, (0, 0, 1))
    offsets_hz = fft.fftfreq(2 * size, band.duration_s / size)
    best = (-1.0, 0.0, 0.0)
    for bend in bends.tolist():
        scores = _power(fft.fft(signals * np.exp(-1j * bend * shape), 2 * size))
        scores *= np.abs(offsets_hz) <= band.span_hz
        best = max(best, (scores.max(), offsets_hz[scores.argmax()], bend))
    return Carrier.at(float(best[1]), band, best[2])


class Lines:
    """The band's finely sampled spectrum, with one drift taken out."""

    def __init__(self, band: Band) -> None:
        self._band, self._bend_rad = band, math.nan
        self._step_hz = 1 / (_PADDING * band.duration_s)
        self._values = np.empty((len(band.whitened), _PADDING * len(band.taper)), np.complex64)
        self.unbend(0.0)

    def unbend(self, bend_rad: float) -> None:
        """Take out this drift instead. It works in place, since ten minutes fill 7 MB."""
        if bend_rad == self._bend_rad:
            return
        band, self._bend_rad = self._band, bend_rad
        turn = Carrier((0.0, bend_rad)).rotation(band).conj()
        for spectrum, row in zip(self._values, band.whitened, strict=True):
            spectrum[:] = _fine_spectrum(band.waveform(row) * band.taper * turn)
        self._power = _power(self._values)

    def best_steady(self, centre_hz: float, span_hz: float) -> Carrier:
        offsets_hz = self._offsets_hz(centre_hz, span_hz, 1)
        best_hz = offsets_hz[self._power[self._index(offsets_hz)].argmax()]
        return Carrier.at(float(best_hz), self._band, self._bend_rad)

    def best_keyed(
        self, centre_hz: float, span_hz: float, keying: Keying, tolerance: float
    ) -> Carrier:
        """Try every frequency, every timing, and every period within a relative tolerance."""
        duration_s, narrower = self._band.duration_s, min(keying.duty, 1 - keying.duty)
        reach = round(tolerance * 2 * duration_s / (keying.duty * keying.period_s))
        rates_hz = (1 + tolerance * np.arange(-reach, reach + 1) / max(reach, 1)) / keying.period_s
        offsets_hz = self._offsets_hz(centre_hz, span_hz, 2)
        orders = np.arange(-math.ceil(1 / narrower), math.ceil(1 / narrower) + 1)
        weights, bins = np.sinc(orders * keying.duty) ** 2, self._index(offsets_hz)
        most, shortlist = 400 + int(4 * duration_s), np.empty((0, 3))
        for rate_hz in rates_hz:
            shifts = np.rint(orders * rate_hz / self._step_hz).astype(int)
            sums = np.zeros(len(bins))
            for weight, shift in zip(weights, shifts, strict=True):  # All at once would be 20 MB.
                sums += weight * self._power.take(bins + shift, mode="clip")
            better = sums > (shortlist[:, 0].min() if len(shortlist) == most else -1)
            rows = np.column_stack([sums, offsets_hz, np.full(len(sums), rate_hz)])[better]
            shortlist = _highest(np.vstack([shortlist, rows]), most)
        return self._best_pulses(shortlist, [keying.duty], math.ceil(2 / narrower))

    def best_of_any_keying(self) -> Carrier:
        """Take each of the strongest lines for the carrier, and try every rate of keying."""
        band, offsets_hz = self._band, self._offsets_hz(0.0, self._band.span_hz, 1)
        slowest_hz = 1 / min(band.duration_s, _LONGEST_PERIOD_S)
        step_hz = 1 / (2 * _BLIND_LINES * band.duration_s)
        rates_hz = np.arange(slowest_hz, 0.51 / SHORTEST_PULSE_S, step_hz)
        shortlists: dict[int, list[Floats]] = {1: [], 3: [], _BLIND_LINES: []}
        for peak in _peaks(self._power[self._index(offsets_hz)], 4):
            sums = np.full(len(rates_hz), self._power[self._index(offsets_hz[peak])])
            for order in range(1, _BLIND_LINES + 1):
                for side in (-order, order):
                    sums += self._power[self._index(offsets_hz[peak] + side * rates_hz)]
                if order in shortlists:
                    best = _peaks(sums, 12)
                    carriers_hz = np.full(len(best), offsets_hz[peak])
                    shortlists[order].append(
                        np.column_stack([sums[best], carriers_hz, rates_hz[best]])
                    )
        shortlist = np.vstack([_highest(np.vstack(rows), 16) for rows in shortlists.values()])
        return self._best_pulses(shortlist, _BLIND_DUTIES, _BLIND_LINES + 4)

    def best_with_sideband(self, line_hz: float, notch: Notch) -> Iterator[Carrier]:
        """Take a line for each sideband in turn of a keyed carrier that lies under a notch."""
        band = self._band
        cut_hz, lobe_hz = band.offsets_hz[band.cut_by(notch)], 1.5 / band.duration_s
        carriers_hz = np.arange(cut_hz.min() - lobe_hz, cut_hz.max() + lobe_hz, self._step_hz)
        orders, kept = np.arange(-_BLIND_LINES, _BLIND_LINES + 1), self._kept_shares()
        for sideband in range(1, _HIGHEST_SIDEBAND + 1):
            rates_hz = np.abs(line_hz - carriers_hz) / sideband
            combs = self._index(carriers_hz[:, None] + rates_hz[:, None] * orders)
            rows = np.column_stack([self._power[combs].sum(axis=1), carriers_hz, rates_hz])
            rows = rows[(rates_hz > 1.9 / band.duration_s) & (rates_hz < 0.51 / SHORTEST_PULSE_S)]
            if len(rows):
                yield self._best_pulses(_highest(rows, 100), _BLIND_DUTIES, _BLIND_LINES, kept)

    def _kept_shares(self) -> Floats:
        """Return the share of a line's energy that escapes the notches, at each frequency."""
        kept = np.zeros(len(self._power))
        kept[self._index(self._band.offsets_hz[self._band.kept])] = _PADDING
        spread = np.abs(_fine_spectrum(self._band.taper)) ** 2
        return np.asarray(
            fft.irfft(fft.rfft(kept) * fft.rfft(fft.ifftshift(spread))) / spread.sum()
        )

    def _best_pulses(
        self, shortlist: Floats, duties: Sequence[float], lines: int, kept: Floats | None = None
    ) -> Carrier:
        """Sum each comb (a row of score, offset and rate) at each duty and timing.

        Given `_kept_shares`, a comb is judged only by what the notches have left of it.
        """
        _, offsets_hz, rates_hz = shortlist.T
        orders, timings = np.arange(-lines, lines + 1), np.arange(3 * lines) / (3 * lines)
        apart_hz = rates_hz[:, None] * orders
        bins = self._index(offsets_hz[:, None] + apart_hz)
        combs = self._values[:, bins]
        if kept is None:
            energies = _fine_spectrum(self._band.taper**2)[self._index(apart_hz)]
        turns = np.exp(2j * np.pi * np.outer(orders, timings))
        best = (-1.0, 0, 0.0, 0.0)
        for duty in duties:
            matched = duty * np.sinc(orders * duty)[:, None] * turns
            if kept is None:
                energy = np.maximum((energies @ matched).real, 0.3 * duty * energies[0, lines].real)
            else:
                energy = kept[bins] @ np.abs(matched) ** 2 + 1e-3 * duty
            scores = np.zeros(energy.shape)
            for of_one_input in combs:
                scores += np.abs(of_one_input @ matched.astype(np.complex64)) ** 2
            scores /= energy
            if len(duties) > 1:
                scores[duty / rates_hz < 0.9 * SHORTEST_PULSE_S] = 0
            comb, timing = np.unravel_index(scores.argmax(), scores.shape)
            best = max(best, (scores.max(), int(comb), duty, float(timings[timing])))
        _, row, duty, cycles = best
        period_s = float(1 / rates_hz[row])
        keying = Keying(period_s, duty, (cycles - round(cycles)) * period_s)
        return Carrier.at(float(offsets_hz[row]), self._band, self._bend_rad, keying)

    def _index(self, offsets_hz: Floats) -> NDArray[np.intp]:
        """Beyond the band it is that of an empty bin at the edge."""
        size = len(self._power)
        bins = np.rint(offsets_hz / self._step_hz).astype(np.intp) + size // 2
        return np.asarray(np.minimum(np.maximum(bins, 0), size - 1))

    def _offsets_hz(self, centre_hz: float, span_hz: float, stride: int) -> Floats:
        reach = int(span_hz / (stride * self._step_hz))
        return np.asarray(centre_hz + stride * self._step_hz * np.arange(-reach, reach + 1))


def _fine_spectrum(signal: Floats | Phasors) -> NDArray[np.complex64]:
    """Return the spectrum in rising order, with its phases as at the middle of the recording."""
    padded = np.zeros(_PADDING * len(signal), np.complex64)
    padded[np.arange(len(signal)) - len(signal) // 2] = signal
    return np.asarray(fft.fftshift(fft.fft(padded, overwrite_x=True)))


def _power(values: NDArray[Any]) -> Floats:
    return np.asarray(sum(row.real**2 + row.imag**2 for row in values))


def _peaks(values: Floats, count: int) -> NDArray[np.intp]:
    """Return where the highest local maxima are."""
    padded = np.pad(values, 1, constant_values=-1)
    places = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    return places[np.argsort(-values[places])[:count]]


def _highest(rows: Floats, count: int) -> Floats:
    return rows if len(rows) <= count else rows[np.argpartition(-rows[:, 0], count)[:count]]
