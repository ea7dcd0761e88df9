"""The model of a beacon's signal, and its fit to a band by maximum likelihood."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from daq.audio.band import Band
from daq.audio.constants import EVIDENCE_AN_ORDER, SHORTEST_PULSE_S
from daq.audio.impulses import Floats, Phasors

_HIGHEST_PHASE_ORDER = 14
_HIGHEST_DUTY = 0.97
_MOST_STEPS = 12


@dataclass(frozen=True)
class Keying:
    period_s: float
    duty: float
    centre_s: float = 0.0
    """The middle of any one pulse."""

    @classmethod
    def from_times(cls, on_s: float, off_s: float) -> "Keying":
        return cls(on_s + off_s, on_s / (on_s + off_s))

    @property
    def times_s(self) -> tuple[float, float]:
        """Time on and time off."""
        return self.duty * self.period_s, (1 - self.duty) * self.period_s

    def gate(self, time_s: Floats, highest_hz: float) -> Floats:
        """Return the square wave of the keying, with no harmonic above a frequency."""
        orders = np.arange(int(highest_hz * self.period_s) + 1)
        size = fft.next_fast_len(32 * len(orders), real=True)
        cycle = fft.irfft(self.duty * np.sinc(orders * self.duty), size, norm="forward")
        place = (time_s - self.centre_s) / self.period_s % 1 * size
        return np.asarray(np.interp(place, np.arange(size + 1), np.append(cycle, cycle[0])))


@dataclass(frozen=True)
class Carrier:
    phase_rad: tuple[float, ...]
    """Legendre coefficients over the recording, from the first order up."""
    keying: Keying | None = None

    @classmethod
    def at(
        cls, offset_hz: float, band: Band, bend_rad: float = 0.0, keying: Keying | None = None
    ) -> "Carrier":
        slope_rad = math.pi * band.duration_s * offset_hz
        return cls((slope_rad, bend_rad) if bend_rad else (slope_rad,), keying)

    def offset_hz(self, band: Band) -> float:
        return float(self.phase_rad[0] / (math.pi * band.duration_s))

    def rotation(self, band: Band) -> Phasors:
        phase_rad = legendre.legval(2 * band.time_s / band.duration_s, (0, *self.phase_rad))
        return np.asarray(np.exp(1j * phase_rad))

    def gate(self, band: Band) -> Floats:
        if self.keying is None:
            return np.ones(len(band.time_s))
        return self.keying.gate(band.time_s, band.rate_hz / 2)

    def waveform(self, band: Band) -> Phasors:
        return self.gate(band) * self.rotation(band)


def evidence(carrier: Carrier, band: Band) -> float:
    """Return Kelly's log likelihood ratio, for noise of unknown covariance between the inputs."""
    template = band.spectrum(carrier.waveform(band))
    unexplained = np.sum(np.abs(template - best_mixture(template, band)) ** 2)
    share = unexplained / (np.sum(np.abs(template) ** 2) + 1e-300)
    freedom = band.independent_bins - len(band.whitened)
    return float(-freedom * math.log(max(share, 1e-15))) if share else 0.0


def merit(carrier: Carrier, band: Band) -> float:
    """Return the evidence, less what the freedom of its phase could have gained by chance."""
    return evidence(carrier, band) - EVIDENCE_AN_ORDER * len(carrier.phase_rad)


def best_mixture(template: Phasors, band: Band) -> Phasors:
    """Return the mixture of the inputs that is most like the template."""
    return np.asarray((band.whitened.conj() @ template) @ band.whitened)


def polish(carrier: Carrier, band: Band, *, hold_duty: bool = False) -> Carrier:
    """Move the phase and the pulses to the nearest best fit, by Gauss-Newton steps."""
    best = evidence(carrier, band)
    for _ in range(_MOST_STEPS):
        step = _step(carrier, band, hold_duty)
        for share in (1.0, 0.4, 0.1):
            moved = _moved(carrier, share * step)
            if (gain := evidence(moved, band) - best) > 0:
                carrier, best = moved, best + gain
                break
        if gain < 0.1:
            break
    return carrier


def _step(carrier: Carrier, band: Band, hold_duty: bool) -> Floats:
    rotation = carrier.rotation(band)
    count = len(carrier.phase_rad) + (5 if carrier.keying else 2)
    row = np.dtype((complex, band.values_v.shape[1]))
    spectra = (band.spectrum(slope * rotation) for slope in _slopes(carrier, band, hold_duty))
    columns = np.fromiter(spectra, row, count)
    mixture = best_mixture(columns[0], band)
    # Re(conj(a) b) is the dot product of their real and imaginary parts.
    parts = columns.view(float)
    normal = parts @ parts.T
    normal += np.diag(1e-6 * normal.diagonal() + 1e-12 * normal[0, 0] + 1e-300)
    solved = np.linalg.solve(normal, parts @ mixture.view(float))
    return np.asarray(solved[2:] / (solved[0] or 1.0))


def _slopes(carrier: Carrier, band: Band, hold_duty: bool) -> Iterator[Floats | Phasors]:
    """Yield the gate, then its derivatives: by each order of phase, timing, period and duty."""
    yield (gate := carrier.gate(band))
    for curve in legendre.legvander(2 * band.time_s / band.duration_s, len(carrier.phase_rad)).T:
        yield 1j * gate * curve
    if keying := carrier.keying:
        nudge = 1e-3 / band.rate_hz / keying.period_s
        later, wider = (
            (replace(carrier, keying=replace(keying, **change)).gate(band) - gate) / nudge
            for change in (
                {"centre_s": keying.centre_s + nudge * keying.period_s},
                {"duty": keying.duty + nudge},
            )
        )
        yield later
        yield later * np.rint((band.time_s - keying.centre_s) / keying.period_s)
        yield wider * (not hold_duty)


def _moved(carrier: Carrier, step: Floats) -> Carrier:
    orders, keying = len(carrier.phase_rad), carrier.keying
    phase_rad = tuple((carrier.phase_rad + np.clip(step[:orders], -2, 2)).tolist())
    if keying:
        later, longer, wider = np.clip(step[orders:], -keying.duty / 2, keying.duty / 2).tolist()
        period_s = max(keying.period_s * (1 + longer), 1.6 * SHORTEST_PULSE_S)
        least_duty = min(0.8 * SHORTEST_PULSE_S / period_s, keying.duty)
        duty = min(max(keying.duty + wider, least_duty), _HIGHEST_DUTY)
        keying = Keying(period_s, duty, keying.centre_s + later * keying.period_s)
    return Carrier(phase_rad, keying)


def follow(carrier: Carrier, band: Band, *, hold_duty: bool = False) -> Carrier:
    """Free the duty, and let the phase wander more and more, for as long as the signal demands."""

    def best_of(*candidates: Carrier) -> Carrier:
        return max(candidates, key=lambda each: merit(each, band))

    while (better := best_of(carrier, *_neighbouring_lines(carrier, band))) is not carrier:
        carrier = polish(better, band, hold_duty=hold_duty)
    if (better := best_of(carrier, *_tracked(carrier, band))) is not carrier:
        carrier = polish(better, band, hold_duty=hold_duty)
    if hold_duty:
        freed = polish(carrier, band)
        hold_duty = evidence(freed, band) < evidence(carrier, band) + EVIDENCE_AN_ORDER
        carrier = carrier if hold_duty else freed
    while (orders := len(carrier.phase_rad)) < _HIGHEST_PHASE_ORDER:
        freer = (
            polish(Carrier(carrier.phase_rad + more, carrier.keying), band, hold_duty=hold_duty)
            for more in ([(0.0,), (0.0,) * 3] if orders == 1 else [(0.0, 0.0)])
        )
        if (better := best_of(carrier, *freer)) is carrier:
            break
        carrier = better
    return carrier


def _neighbouring_lines(carrier: Carrier, band: Band) -> Iterator[Carrier]:
    """Short pulses make a comb of lines so alike that a search may pick the wrong one."""
    if carrier.keying:
        slope_rad, *bends_rad = carrier.phase_rad
        spacing_rad = math.pi * band.duration_s / carrier.keying.period_s
        for lines in (-2, -1, 1, 2):
            neighbour = replace(carrier, phase_rad=(slope_rad + lines * spacing_rad, *bends_rad))
            if abs(neighbour.offset_hz(band)) < band.baseband.channel.half_band_hz:
                yield neighbour


def _tracked(carrier: Carrier, band: Band) -> Iterator[Carrier]:
    """Yield curves through the phase itself, which a strong signal shows at every instant."""
    template = band.spectrum(waveform := carrier.waveform(band))
    spectrum = fft.fft(band.waveform(best_mixture(template, band)) * waveform.conj())
    place = 2 * band.time_s / band.duration_s
    smoothing_s = carrier.keying.period_s / 2 if carrier.keying else 0.08
    smoothing_s = max(smoothing_s, band.duration_s / 200)
    while smoothing_s < band.duration_s / 10:
        some = slice(None, None, max(int(smoothing_s * band.rate_hz / 2), 1))
        smooth = fft.ifft(spectrum * np.exp(-2 * (np.pi * smoothing_s * band.offsets_hz) ** 2))[
            some
        ]
        phase_rad = np.unwrap(np.angle(smooth))
        phase_rad += legendre.legval(place[some], (0, *carrier.phase_rad))
        for order in (4, 8, _HIGHEST_PHASE_ORDER):
            weights = np.abs(smooth)
            basis = legendre.legvander(place[some], order) * weights[:, None]
            curve = np.linalg.lstsq(basis, phase_rad * weights, rcond=None)[0]
            yield Carrier(tuple(curve[1:].tolist()), carrier.keying)
        smoothing_s *= 4
