"""A lock-in with no reference: it finds the beacon in one band and measures each loop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from daq.audio import carrier as carriers
from daq.audio import search
from daq.audio.amplitudes import comb_error, fit_amplitudes, loop_amplitudes, stands_in_a_comb
from daq.audio.band import Band, Notch
from daq.audio.baseband import Baseband, Channel, Downconverter
from daq.audio.carrier import Carrier, Keying
from daq.audio.constants import (
    DRIFTING_SHARE,
    FALSE_ALARM_PROBABILITY,
    KEYED_LEVEL_ERROR,
    KEYED_SHARE,
    PERIOD_TOLERANCE,
    SIDEBAND_EVIDENCE,
    STEADY_SHARE,
    TOUCHED_SHARE,
)
from daq.audio.impulses import Floats, Phasors
from daq.audio.neighbours import Neighbour
from daq.audio.request import KnownBeacon
from daq.audio.thresholds import evidence_needed, selection_factor, trials

_FEWEST_BINS = 12
_ANY_PERIOD, _ANY_DUTY = 2.0, 4
"""A search of all keyings is as large as one of this tolerance in period, at so many duties."""
_WORTH_POLISHING = 0.77  # Of the evidence needed. The grids of the search lose less.
_HINT_OF_DRIFT = -5.0  # A margin that noise reaches in one band of fifty.
_LEAST_SURVIVING = 0.2
_FARTHEST_SIDEBAND_HZ = 15.0
_WEAKEST_TONE = 0.03  # Of the power of the beacon's strongest line.


@dataclass(frozen=True)
class Detection:
    found: bool
    values_v: Phasors
    """RMS while the beacon is on. Phases compare between the loops and with nothing else."""
    noise_v: Floats
    """Standard deviation of each quadrature."""
    frequency_hz: float
    keying: Keying | None = None
    mains_in_span: bool = False
    """A harmonic was cut where it hid, or took part of, what is sought."""
    interference: bool = False
    """The same for some other signal."""
    is_guided: bool = False
    """It was too weak to find, and was read where other stations had found it."""
    reference_holds_beacon: bool = False
    as_neighbour: Neighbour | None = None

    @property
    def signal_to_noise(self) -> float:
        return float(np.linalg.norm(self.values_v / np.where(self.noise_v, self.noise_v, np.inf)))


@dataclass(frozen=True)
class Hints:
    """What is known before listening."""

    loops: int
    """Inputs after these are references for cancelling noise."""
    drift_hz_s: float
    keying: Keying | None = None
    known: KnownBeacon | None = None
    false_alarms: float = FALSE_ALARM_PROBABILITY


@dataclass(frozen=True)
class _Candidate:
    carrier: Carrier
    needed: float
    margin: float
    """Its evidence, less what is needed."""
    hold_duty: bool = False


@dataclass(frozen=True)
class _Attempt:
    band: Band
    carrier: Carrier
    found: bool
    in_a_comb: bool = False


def detect(
    samples_v: Floats,
    rate_hz: float,
    frequency_hz: float,
    *,
    span_hz: float,
    drift_hz_s: float,
    keying: Keying | None = None,
) -> Detection:
    """Measure the beacon within `span_hz` of `frequency_hz`; one row of samples a loop."""
    channels = [Channel(frequency_hz, span_hz)]
    downconverter = Downconverter(round(rate_hz), channels, channels)
    downconverter.add(samples_v)
    return measure(downconverter.baseband(0), Hints(len(samples_v), drift_hz_s, keying))


def measure(baseband: Baseband, hints: Hints) -> Detection:
    """With no beacon found, the values are noise at the nominal frequency, not its highest peak."""
    whole = Band(baseband)
    first = _attempt(_without_outside_lines(whole), hints)
    if first is None:
        silence_v = np.zeros(hints.loops, complex)
        noise_v = np.abs(baseband.values_v[: hints.loops]).mean(axis=1)
        return Detection(
            False, silence_v, noise_v, whole.centre_hz, interference=bool(noise_v.any())
        )
    last, notches = first, _lines_besides_beacon(first, whole, hints)
    if {_key(notch) for notch in notches} != {_key(notch) for notch in first.band.notches}:
        last = _attempt(Band(baseband, notches, first.band), hints) or replace(first, found=False)
    is_harmonic = last.found and _may_be_mains(last.carrier, whole, hints)
    if last.found and not is_harmonic:
        detection = _detection(last.carrier, last.band, hints, found=True)
        if not detection.mains_in_span and (notch := _hiding_carrier(last, detection, hints)):
            return replace(detection, mains_in_span=notch.is_mains, interference=not notch.is_mains)
        return detection
    has_mains = is_harmonic or any(each.is_mains and _is_in_span(each, whole) for each in notches)
    if hints.known and not (last.in_a_comb or is_harmonic):
        guided = _guided(last.band, hints, hints.known)
        if not (guided.mains_in_span or guided.interference):
            return guided
    # What stood where a harmonic belongs may yet be a beacon, so its level is kept.
    shown = first if first.found and has_mains else replace(last, carrier=Carrier((0.0,)))
    detection = _detection(shown.carrier, shown.band, hints, found=False)
    return replace(detection, mains_in_span=has_mains, interference=last.in_a_comb)


def _hiding_carrier(attempt: _Attempt, detection: Detection, hints: Hints) -> Notch | None:
    """Return the notch under which the carrier lies, if what was found is only its sideband."""
    carrier, line_hz = attempt.carrier, attempt.carrier.offset_hz(attempt.band)
    duty = carrier.keying.duty if carrier.keying else 1.0
    line_v2 = np.sum(np.abs(duty * detection.values_v) ** 2)
    # A weaker tone cannot hide the carrier, and may be another of its sidebands.
    strong = [each for each in attempt.band.notches if each.is_mains or each.power_v2 > line_v2]
    near = [each for each in strong if each.distance_hz(line_hz) < _FARTHEST_SIDEBAND_HZ]
    if not near:
        return None
    band = Band(attempt.band.baseband, strong, attempt.band)
    lines, needed = search.Lines(band), carriers.evidence(carrier, band)
    if carrier.keying or not hints.keying:  # Where pulses are expected, a steady line is suspect.
        needed += SIDEBAND_EVIDENCE
    for notch in near:
        combs = lines.best_with_sideband(line_hz, notch)
        keyed = max(combs, key=lambda each: carriers.evidence(each, band), default=None)
        if keyed and carriers.evidence(carriers.polish(keyed, band), band) > needed:
            return notch
    return None


def _key(notch: Notch) -> tuple[float, bool]:
    return notch.low_hz, notch.is_mains


def _is_in_span(notch: Notch, band: Band) -> bool:
    return bool(notch.distance_hz(0.0) <= band.span_hz + 1 / band.duration_s)


def _without_outside_lines(whole: Band) -> Band:
    """Cut mains outside the span, and tones too strong to be sidebands of a beacon inside it."""
    inside, spectrum_v = np.abs(whole.offsets_hz) <= whole.span_hz, whole.uncut_v
    peak_v2 = np.sum(np.abs(spectrum_v[:, inside]) ** 2, axis=0).max()
    lines = whole.lines(spectrum_v, least_v2=3 * peak_v2, spare_hz=whole.span_hz)
    notches = [notch for notch in lines if not (notch.is_mains and _is_in_span(notch, whole))]
    return Band(whole.baseband, notches, whole) if notches else whole


def _may_be_mains(carrier: Carrier, band: Band, hints: Hints) -> bool:
    """Tell whether it lies where a harmonic belongs, and has no keying to prove it a beacon.

    Loads come and go, so a few long pulses prove nothing unless they are the expected ones.
    """
    keying, offset_hz, uncertainty_hz = carrier.keying, carrier.offset_hz(band), 1 / band.duration_s
    if keying:
        is_expected = hints.keying and np.allclose(keying.times_s, hints.keying.times_s, rtol=0.2)
        if is_expected or (keying.duty < 0.65 and 3.5 * keying.period_s < band.duration_s):
            return False
    return any(
        low - uncertainty_hz < offset_hz < high + uncertainty_hz
        for low, high in band.mains_zones_hz()
    )


def _lines_besides_beacon(attempt: _Attempt, whole: Band, hints: Hints) -> list[Notch]:
    """Return the lines that are left once the beacon, if there is one, is taken away."""
    carrier, offset_hz = attempt.carrier, attempt.carrier.offset_hz(whole)
    keying, resolution_hz = carrier.keying, 1 / whole.duration_s
    if not attempt.found or _may_be_mains(carrier, whole, hints):
        return whole.lines(whole.uncut_v, least_v2=0, spare_hz=whole.span_hz + 2 * resolution_hz)
    values_v = fit_amplitudes(carrier, attempt.band, attempt.band.values_v).values
    left_v = whole.uncut_v - values_v[:, None] * whole.uncut_spectrum(carrier.waveform(whole))
    line_v2 = np.sum(np.abs(values_v) ** 2) * (keying.duty if keying else 1) ** 2
    return [
        notch
        for notch in whole.lines(left_v, least_v2=_WEAKEST_TONE * line_v2, spare_hz=-1)
        # Neither a tone close by nor a trace of a harmonic can be told from the model's error.
        if notch.distance_hz(offset_hz) > (0 if notch.is_mains else 4 * resolution_hz)
        or (notch.is_mains and notch.power_v2 > 1e-3 * line_v2)
    ]


def _attempt(band: Band, hints: Hints) -> _Attempt | None:
    if band.independent_bins < _FEWEST_BINS or not band.values_v[: hints.loops].any():
        return None
    ranked = sorted(_candidates(band, hints), key=lambda candidate: candidate.margin)
    # Until its phase is followed, a wandering carrier may fit pulses better than a steady one.
    of_each_kind = {each.carrier.keying is None: each for each in ranked if each.margin > 0}
    if not of_each_kind:
        return _Attempt(band, ranked[-1].carrier, False)
    carrier, best = max(
        (
            (carriers.follow(e.carrier, band, hold_duty=e.hold_duty), e)
            for e in of_each_kind.values()
        ),
        key=lambda pair: carriers.merit(pair[0], band) - pair[1].needed,
    )
    template = band.spectrum(carrier.waveform(band))
    mixture = fit_amplitudes(carrier, band, carriers.best_mixture(template, band)[None])
    if stands_in_a_comb(carrier, band, mixture):
        return _Attempt(band, carrier, False, in_a_comb=True)
    # Where the noise is higher than the band's mean, the evidence is worth that much less.
    freedom = band.independent_bins - len(band.whitened)
    ratio = math.expm1(carriers.evidence(carrier, band) / freedom) / mixture.excess[0]
    is_found = (
        freedom * math.log1p(ratio) > best.needed
        and abs(carrier.offset_hz(band)) <= band.span_hz + 1 / band.duration_s
        and 1 - sum(_notched_shares(carrier, band)) > _LEAST_SURVIVING
    )
    return _Attempt(band, carrier, is_found)


def _candidates(band: Band, hints: Hints) -> Iterator[_Candidate]:
    """Yield the best carrier of each kind. Each kind has its share of the false alarms."""
    duration_s, span_hz = band.duration_s, band.span_hz

    def judged(carrier: Carrier, tries: float, share: float, hold_duty: bool = False) -> _Candidate:
        needed = evidence_needed(len(band.whitened), tries, share * hints.false_alarms)
        if (evidence := carriers.evidence(carrier, band)) > _WORTH_POLISHING * needed:
            carrier = carriers.polish(carrier, band, hold_duty=hold_duty)
            evidence = carriers.evidence(carrier, band)
        return _Candidate(carrier, needed, evidence - needed, hold_duty)

    stated = hints.keying if hints.keying and duration_s >= 1.9 * hints.keying.period_s else None
    steady_share, blind_share = (KEYED_SHARE / 2,) * 2 if stated else (STEADY_SHARE, KEYED_SHARE)
    lines, tries = search.Lines(band), trials(duration_s, span_hz)
    yield (steady := judged(lines.best_steady(0.0, span_hz), tries, steady_share))
    bends_tried = [(0.0, 1.0)]
    if len(bends := search.bends_rad(band, hints.drift_hz_s)):
        drifting = judged(search.best_drifting(band, bends), tries * len(bends), DRIFTING_SHARE)
        yield drifting
        if drifting.margin > max(steady.margin - 1, _HINT_OF_DRIFT):
            bends_tried.append((drifting.carrier.phase_rad[1], 10.0 * len(bends)))
    for bend_rad, more in bends_tried:
        lines.unbend(bend_rad)
        if stated:
            carrier = lines.best_keyed(0.0, span_hz, stated, PERIOD_TOLERANCE)
            tries = more * trials(duration_s, span_hz, stated.times_s)
            yield judged(carrier, tries, STEADY_SHARE, hold_duty=True)
        carrier = lines.best_of_any_keying()
        assert carrier.keying is not None
        tries = more * _ANY_DUTY * trials(duration_s, span_hz, carrier.keying.times_s, _ANY_PERIOD)
        yield (blind := judged(carrier, tries, blind_share))
        if blind.margin > (_WORTH_POLISHING - 1) * blind.needed and (
            keying := blind.carrier.keying
        ):
            # The line that was taken for the carrier may be a sideband.
            tolerance = min(keying.times_s[0] / duration_s, 0.1)
            yield judged(lines.best_keyed(0.0, span_hz, keying, tolerance), tries, blind_share)


def _notched_shares(carrier: Carrier, band: Band) -> tuple[float, float]:
    """Return the shares of the carrier's energy that notches take: for mains, and for others."""
    power = np.abs(band.uncut_spectrum(carrier.waveform(band))) ** 2 * band.in_band
    for_mains = np.zeros(len(power), bool)
    for notch in band.notches:
        for_mains |= notch.is_mains & band.cut_by(notch)
    total = power.sum() + 1e-300
    return power[for_mains].sum() / total, power[~band.kept & ~for_mains].sum() / total


def _detection(carrier: Carrier, band: Band, hints: Hints, *, found: bool) -> Detection:
    amplitudes, is_held = loop_amplitudes(carrier, band, hints.loops)
    by_mains, by_others = _notched_shares(carrier, band)
    comb_v = comb_error(carrier, band, amplitudes) * found
    trimmed_v = KEYED_LEVEL_ERROR * np.abs(amplitudes.values) * bool(carrier.keying)
    is_spoiled = np.linalg.norm(comb_v) > TOUCHED_SHARE * np.linalg.norm(amplitudes.values)
    return Detection(
        found,
        amplitudes.values,
        np.hypot(np.maximum(amplitudes.noise, comb_v), trimmed_v),
        band.centre_hz + carrier.offset_hz(band),
        carrier.keying,
        mains_in_span=bool(by_mains > TOUCHED_SHARE),
        interference=bool(by_others > TOUCHED_SHARE or is_spoiled),
        reference_holds_beacon=is_held and found,
        as_neighbour=_as_neighbour(carrier, band) if found else None,
    )


def _as_neighbour(carrier: Carrier, band: Band) -> Neighbour | None:
    if not (keying := carrier.keying):
        return None
    on_s, frequency_hz = keying.times_s[0], band.centre_hz + carrier.offset_hz(band)
    rise_s = keying.centre_s - on_s / 2 - float(band.time_s[0])
    wander_rad = carrier.phase_rad[1:]
    return Neighbour(frequency_hz, keying.period_s, on_s, rise_s, wander_rad, band.duration_s)


def _guided(band: Band, hints: Hints, known: KnownBeacon) -> Detection:
    """Read the beacon where other stations found it, however weak it is here.

    Its timing and exact frequency are still searched for, and the best of many tries at noise is
    larger than one. Unless the signal is plain, the stated noise is raised by as much.
    """
    lines, offset_hz = search.Lines(band), known.frequency_hz - band.centre_hz
    if known.keying_s and band.duration_s >= sum(known.keying_s):
        keying = Keying.from_times(*known.keying_s)
        carrier = lines.best_keyed(offset_hz, known.uncertainty_hz, keying, known.period_tolerance)
    else:
        carrier = lines.best_steady(offset_hz, known.uncertainty_hz)
    tries = trials(band.duration_s, known.uncertainty_hz, known.keying_s, known.period_tolerance)
    detection, inputs = _detection(carrier, band, hints, found=False), len(band.whitened)
    is_plain = carriers.evidence(carrier, band) > evidence_needed(inputs, tries, 0.01)
    factor = 1.0 if is_plain else selection_factor(inputs, tries)
    return replace(detection, noise_v=factor * detection.noise_v, is_guided=True)
