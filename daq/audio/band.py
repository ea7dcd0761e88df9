"""The spectrum around one frequency, with notches where mains and other tones are seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, special

from daq.audio.baseband import Baseband, ramps
from daq.audio.constants import LINE_FALSE_ALARMS
from daq.audio.impulses import Floats, Mask, Phasors

_MOST_TONES = 8
_STRONG_LINE = 3e3  # Over the noise. Its skirts call for a longer taper, which costs 0.8 dB.
_LONG_RAMP_SHARE, _LONGEST_RAMP_S = 0.15, 2.0


@dataclass(frozen=True)
class Notch:
    low_hz: float
    high_hz: float
    """Where the line is, from the band's centre. Its skirts are cut too."""
    power_v2: float
    """The line's, over all inputs."""
    over_noise: float
    is_mains: bool

    def distance_hz(self, offset_hz: Floats | float) -> Floats:
        return np.maximum(np.maximum(self.low_hz - offset_hz, offset_hz - self.high_hz), 0)


class _Tapered:
    """All that depends on the taper, and not on the notches."""

    def __init__(self, baseband: Baseband, *, is_long: bool) -> None:
        self._baseband, self.is_long = baseband, is_long
        rate_hz, count = baseband.channel.rate_hz, len(baseband.taper)
        size = fft.next_fast_len(count)
        self.duration_s = size / rate_hz
        self.time_s: Floats = (np.arange(size) - size // 2) / rate_hz
        """From the middle of the recording."""
        self.offsets_hz: Floats = fft.fftfreq(size, 1 / rate_hz)
        more_taper = np.ones(count)
        if is_long:
            ramp_s = min(_LONG_RAMP_SHARE * self.duration_s, _LONGEST_RAMP_S)
            more_taper = ramps(np.arange(count) / rate_hz, count / rate_hz, ramp_s)
        self.taper: Floats = np.pad(baseband.taper * more_taper, (0, size - count))
        self.spectrum_v: Phasors = fft.fft(baseband.values_v * more_taper, size, norm="forward")

    @cached_property
    def neighbour_shapes(self) -> Phasors:
        """Their spectra. Ten minutes make each a megabyte, so they are made a row at a time."""
        time_s, channel = self.time_s - self.time_s[0], self._baseband.channel
        shapes = np.vstack(
            [
                neighbour.waveforms(channel.frequency_hz, channel.rate_hz, time_s)
                for neighbour in self._baseband.neighbours
            ]
        )
        for shape in shapes:
            shape[:] = fft.fft(shape * self.taper)
            shape /= np.linalg.norm(shape)
        return shapes

    @cached_property
    def skirt(self) -> Floats:
        """The envelope of a line's power against its distance, in half bins."""
        power = np.abs(fft.rfft(self.taper, 2 * len(self.taper))) ** 2
        return np.asarray(np.maximum.accumulate(power[::-1])[::-1] / power[0])


class Band:
    """A template that goes through `spectrum` suffers just what the recording did.

    So the taper, the notches and the removal of neighbours bias no amplitude that is fitted.
    """

    def __init__(
        self, baseband: Baseband, notches: Sequence[Notch] = (), like: "Band | None" = None
    ) -> None:
        """`like` is another band of this baseband. Ten minutes make it worth sharing arrays."""
        self.baseband, self.notches = baseband, notches
        self.centre_hz, self.span_hz = baseband.channel.frequency_hz, baseband.channel.span_hz
        self.rate_hz = baseband.channel.rate_hz
        has_strong_line = any(notch.over_noise > _STRONG_LINE for notch in notches)
        self._tapered: _Tapered = (
            like._tapered
            if like and like._tapered.is_long == has_strong_line
            else _Tapered(baseband, is_long=has_strong_line)
        )
        self.duration_s, self.taper = self._tapered.duration_s, self._tapered.taper
        self.time_s, self.offsets_hz = self._tapered.time_s, self._tapered.offsets_hz
        self.in_band: Mask = np.abs(self.offsets_hz) <= baseband.channel.half_band_hz
        self.kept = self.in_band.copy()
        for notch in notches:
            self.kept &= ~self.cut_by(notch)
        self.values_v = self.uncut_v[:, self.kept]

    @property
    def uncut_v(self) -> Phasors:
        """Every bin, one row an input, in RMS volts."""
        return self._without_neighbours(self._tapered.spectrum_v)

    @cached_property
    def whitened(self) -> Phasors:
        """Orthonormal mixtures of the inputs; a dead or doubled input adds none."""
        _, strengths, rows = np.linalg.svd(self.values_v, full_matrices=False)
        return np.asarray(rows[strengths > 3e-7 * strengths[0]])

    @cached_property
    def independent_bins(self) -> float:
        return float(self.kept.sum() * np.mean(self.taper**2))

    def spectrum(self, waveform: Phasors) -> Phasors:
        return self.uncut_spectrum(waveform)[..., self.kept]

    def uncut_spectrum(self, waveform: Phasors) -> Phasors:
        return self._without_neighbours(fft.fft(waveform * self.taper, norm="forward"))

    def waveform(self, spectrum: Phasors) -> Phasors:
        """Return the baseband signal, still tapered, that has only these bins."""
        whole = np.zeros((*spectrum.shape[:-1], len(self.kept)), complex)
        whole[..., self.kept] = spectrum
        return np.asarray(fft.ifft(whole, norm="forward"))

    def cut_by(self, notch: Notch) -> Mask:
        """Mark a line's bins, and its skirts as far as they rise above the noise."""
        bins = notch.distance_hz(self.offsets_hz) * self.duration_s
        skirt = np.interp(2 * bins, np.arange(len(self._tapered.skirt)), self._tapered.skirt)
        return np.asarray((bins < 1.5) | (notch.over_noise * skirt > 0.3))

    def lines(self, spectrum_v: Phasors, *, least_v2: float, spare_hz: float) -> list[Notch]:
        """Return the lines in a spectrum like `uncut_v`, strongest first.

        A mains harmonic need only show above the noise. Another tone needs `least_v2` too, and
        must be further than `spare_hz` from the centre.
        """
        power = np.abs(spectrum_v) ** 2
        floor = np.median(power[:, self.in_band], axis=1, keepdims=True) / np.log(2)
        over_noise = np.sum(power / (floor + 1e-300), axis=0) * self.in_band
        power_v2, inputs = power.sum(axis=0) / np.mean(self.taper) ** 2, np.count_nonzero(floor)
        if not inputs:
            return []
        found, free = [], self.in_band & (np.abs(self.offsets_hz) > spare_hz)

        def take(bins: Mask, ratio: Floats, zone_hz: tuple[float, float] | None) -> bool:
            if not bins.any():
                return False
            peak = np.flatnonzero(bins)[ratio[bins].argmax()]
            needed = special.gammainccinv(inputs, LINE_FALSE_ALARMS / bins.sum())
            if ratio[peak] < needed:
                return False
            # A line that wandered has its power spread over its zone.
            strength = over_noise[bins].sum() if zone_hz else 2 * over_noise[peak]
            low_hz, high_hz = zone_hz or (self.offsets_hz[peak],) * 2
            found.append(Notch(low_hz, high_hz, power_v2[peak], strength, zone_hz is not None))
            free[self.cut_by(found[-1])] = False
            return True

        for zone_hz in self.mains_zones_hz():
            near = Notch(*zone_hz, 0, 0, True).distance_hz(self.offsets_hz) * self.duration_s < 1
            take(near & self.in_band, over_noise, zone_hz)
        free &= power_v2 > least_v2
        if free.any() and over_noise[free].max() > 4 * inputs:
            # A tone also stands above the noise around it, which a tuned loop raises.
            cell = 2 * round(3 * self.duration_s) + 1
            around = ndimage.median_filter(over_noise, min(cell, 61), mode="wrap")
            prominence = over_noise / np.maximum(around / inputs, 1)
            for _ in range(_MOST_TONES):
                if not take(free, prominence / 2, None):
                    break
        return sorted(found, key=lambda notch: -notch.power_v2)

    def mains_zones_hz(self) -> list[tuple[float, float]]:
        """Return where each harmonic in the band would be, from its centre."""
        centre_hz, reach_hz = self.centre_hz, self.baseband.channel.half_band_hz
        return [
            (low_hz - centre_hz, high_hz - centre_hz)
            for mains in self.baseband.mains
            for low_hz, high_hz in mains.harmonics_hz(centre_hz - reach_hz, centre_hz + reach_hz)
        ]

    def _without_neighbours(self, spectrum: Phasors) -> Phasors:
        if not self.baseband.neighbours:
            return spectrum
        shapes = self._tapered.neighbour_shapes
        projections = ((spectrum * self.kept).conj() @ shapes.T).conj()
        return np.asarray(spectrum - (projections @ self._inverse_gram) @ shapes)

    @cached_property
    def _inverse_gram(self) -> Phasors:
        """That of the neighbours' shapes, over the kept bins."""
        shapes = self._tapered.neighbour_shapes
        gram = np.column_stack([shapes @ (shape * self.kept).conj() for shape in shapes])
        return np.asarray(np.linalg.pinv(gram, rcond=1e-8, hermitian=True), complex)
