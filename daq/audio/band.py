"""The part of a recording's spectrum around a beacon, with mains and other tones cut out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Mask = NDArray[np.bool_]

MAINS_HZ = (50.0, 60.0)
_HALF_BAND_HZ = 40.0
_TAPER_FRACTION = 0.15
_OVERSAMPLING = 3
_LINE_OVER_SURROUNDINGS = 8.0
_MAINS_TOLERANCE = 0.005
_MAINS_WANDER = 4e-4
_MOST_OTHER_TONES = 8


@dataclass(frozen=True, eq=False)
class Band:
    """A template that goes through `spectrum` suffers just what the recording did.

    So neither the taper nor the notches bias an amplitude fitted to `values_v`.
    """

    centre_hz: float
    duration_s: float
    span_hz: float
    """How far from the centre the beacon may be."""
    kept: Mask
    """Which bins of the baseband transform are used."""
    values_v: Phasors
    """The kept bins, one row a channel, scaled to RMS volts."""
    mains_in_span: bool

    @cached_property
    def time_s(self) -> Floats:
        """From the middle of the recording."""
        return (np.arange(len(self.kept)) / len(self.kept) - 0.5) * self.duration_s

    @cached_property
    def offsets_hz(self) -> Floats:
        return np.asarray(fft.fftfreq(len(self.kept), self.duration_s / len(self.kept)))

    @cached_property
    def taper(self) -> Floats:
        return _taper(len(self.kept))

    @cached_property
    def whitened(self) -> Phasors:
        """Orthonormal mixtures of the channels; a dead or doubled channel adds none."""
        _, strengths, rows = np.linalg.svd(self.values_v, full_matrices=False)
        return np.asarray(rows[strengths > 1e-7 * strengths[0]])

    def spectrum(self, waveform: Phasors) -> Phasors:
        return np.asarray(fft.fft(waveform * self.taper, norm="forward")[..., self.kept])

    def waveform(self, spectrum: Phasors) -> Phasors:
        """Return the baseband signal, still tapered, that has only these bins."""
        whole = np.zeros((*spectrum.shape[:-1], len(self.kept)), complex)
        whole[..., self.kept] = spectrum
        return np.asarray(fft.ifft(whole, norm="forward"))


def half_band_hz(frequency_hz: float, span_hz: float) -> float:
    return min(max(_HALF_BAND_HZ, 2 * span_hz), 0.9 * frequency_hz)


def band_around(samples_v: Floats, rate_hz: float, frequency_hz: float, span_hz: float) -> Band:
    """`samples_v` has one row a channel."""
    count = samples_v.shape[1]
    duration_s = count / rate_hz
    centred_v = samples_v - samples_v.mean(axis=1, keepdims=True)
    spectrum_v = np.sqrt(2) * fft.rfft(centred_v * _taper(count), norm="forward")
    power = np.sum(np.abs(spectrum_v) ** 2, axis=0)
    centre = round(frequency_hz * duration_s)
    reach = int(half_band_hz(frequency_hz, span_hz) * duration_s)
    bins = np.arange(-reach, reach + 1)
    offsets_hz, in_band = bins / duration_s, power[centre + bins]

    keep, mains_in_span = np.ones(len(bins), bool), False
    for line_hz, doubt_hz in _mains_harmonics(power, duration_s, frequency_hz, span_hz):
        offset_hz = line_hz - centre / duration_s
        keep &= ~_notch(in_band, offsets_hz - offset_hz, doubt_hz, duration_s)
        mains_in_span |= abs(offset_hz) < span_hz + doubt_hz
    for _ in range(_MOST_OTHER_TONES):
        outside = np.where(keep & (np.abs(offsets_hz) > span_hz + 4 / duration_s), in_band, 0)
        if not keep.any() or not _stands_out(outside.max(), in_band[keep]):
            break
        keep &= ~_notch(in_band, offsets_hz - offsets_hz[outside.argmax()], 0, duration_s)

    size = fft.next_fast_len(_OVERSAMPLING * len(bins))
    kept, values_v = np.zeros(size, bool), np.zeros((len(samples_v), size), complex)
    kept[bins], values_v[:, bins] = keep, spectrum_v[:, centre + bins]
    return Band(centre / duration_s, duration_s, span_hz, kept, values_v[:, kept], mains_in_span)


def _taper(count: int) -> Floats:
    place = np.arange(count) / count
    rise = np.minimum(np.minimum(place, 1 - place) / _TAPER_FRACTION, 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2)


def _stands_out(peak: float, surroundings: Floats) -> bool:
    return bool(peak > _LINE_OVER_SURROUNDINGS * np.quantile(surroundings, 0.95))


def _notch(power: Floats, distance_hz: Floats, doubt_hz: float, duration_s: float) -> Mask:
    """Mark a tone's bins, and its skirts as far as they rise above the noise."""
    cycles = np.maximum(np.abs(distance_hz) - doubt_hz, 0) * duration_s + 1e-9
    core = cycles < 2
    if not core.any():
        return core
    rolloff = np.maximum((2 * _TAPER_FRACTION * cycles) ** 2 - 1, 1)
    skirt = 4 * power[core].max() / (np.pi * cycles * rolloff) ** 2
    return np.asarray(core | (skirt > np.quantile(power, 0.25)))


def _mains_harmonics(
    power: Floats, duration_s: float, beacon_hz: float, span_hz: float
) -> list[tuple[float, float]]:
    """Return the frequency and doubt of each harmonic near the beacon, of the mains present.

    The mains is measured, not assumed, since 1050 Hz is a good beacon frequency on a 60 Hz grid
    and the 21st harmonic on a 50 Hz one.
    """
    found = []
    for nominal_hz in MAINS_HZ:
        near = round(beacon_hz / nominal_hz)
        for order in sorted(range(1, near + 6), key=lambda order: abs(order - near)):
            seen_hz = _harmonic_seen_hz(power, duration_s, order * nominal_hz, beacon_hz, span_hz)
            if seen_hz is not None:
                doubt = _MAINS_WANDER + 0.5 / (duration_s * seen_hz)
                reach = int(half_band_hz(beacon_hz, span_hz) / nominal_hz) + 2
                lines_hz = np.arange(max(near - reach, 1), near + reach + 1) * seen_hz / order
                found += [(line_hz, doubt * line_hz) for line_hz in lines_hz.tolist()]
                break
    return found


def _harmonic_seen_hz(
    power: Floats, duration_s: float, harmonic_hz: float, beacon_hz: float, span_hz: float
) -> float | None:
    """Return where a harmonic is, if it is there and can be nothing else."""
    tolerance_hz = min(_MAINS_TOLERANCE * harmonic_hz, 4.0) + 1 / duration_s
    overtone = max(round(harmonic_hz / beacon_hz), 1)
    could_be_beacon = abs(harmonic_hz - overtone * beacon_hz) < overtone * span_hz + tolerance_hz
    in_both_grids = all(harmonic_hz % mains_hz == 0 for mains_hz in MAINS_HZ)
    bins = np.arange(int((harmonic_hz - 20) * duration_s), int((harmonic_hz + 20) * duration_s))
    if could_be_beacon or in_both_grids or bins[-1] >= len(power):
        return None
    inside = np.abs(bins / duration_s - harmonic_hz) <= tolerance_hz
    peak = bins[inside][power[bins[inside]].argmax()]
    return float(peak / duration_s) if _stands_out(power[peak], power[bins[~inside]]) else None
