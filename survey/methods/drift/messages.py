"""A drift survey's result in words: what was learnt, what was not, and what to measure next."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from survey.core.units import format_length
from survey.methods.drift.carrier import CarrierFit, summary
from survey.methods.drift.constants import DISTANCE_ERROR, LEAST_STATIONS
from survey.methods.drift.settings import DriftSettings
from survey.methods.drift.wall import ConstantProfile, Wall, held_constant

Values = Mapping[str, Any]
NOUNS = {
    "relative_permittivity": ("rock's relative permittivity", ""),
    "conductivity_s_m": ("rock's conductivity", " S/m"),
    "coal_conductivity_s_m": ("coal's conductivity", " S/m"),
}
_FAR_BEYOND = 1.25


def figures(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):z,.10g}"


def lengths(low_m: float, high_m: float, settings: DriftSettings) -> str:
    return f"{format_length(low_m, settings.units, low_m)} to {settings.length(high_m)}"


def frequency(frequency_hz: float) -> str:
    scale, unit = (1e6, "MHz") if frequency_hz >= 1e6 else (1e3, "kHz")
    return f"{frequency_hz / scale:.6g} {unit}"


def headline(best: Values, settings: DriftSettings) -> str:
    low, high = map(figures, best["attenuation_db_km_ci95"])
    text = f"At {best['name']} the loss is {low} to {high} dB/km"
    if "range_m" not in best:
        return f"{text}."
    low_m, high_m = best["range_m_ci95"]
    return f"{text}, and the radios reach {lengths(low_m, high_m, settings)}."


def carrier_findings(ranked: Sequence[Values], settings: DriftSettings) -> Iterator[str]:
    for each in ranked:
        low, high = map(figures, each["attenuation_db_km_ci95"])
        text = f"{each['name']}: {figures(each['attenuation_db_km'])} dB/km (95%: {low} to {high})"
        if "range_m" in each:
            low_m, high_m = each["range_m_ci95"]
            text += (
                f"; range {settings.length(each['range_m'])} ({lengths(low_m, high_m, settings)})"
                f"; repeaters at most {settings.length(each['repeater_spacing_m'])} apart"
            )
        yield f"{text}."


def carrier_warnings(carrier: CarrierFit, settings: DriftSettings) -> Iterator[str]:
    at, floor = f"At {frequency(carrier.frequency_hz)}", carrier.floor
    if floor.is_leakage:
        yield (
            f"{at} the level stops falling well above the receiver's noise. Leakage between the "
            "instruments, interference, or a wave along a cable or rail would do that. Readings "
            f"from {settings.length(floor.clear_to_m)} on were not fitted."
        )
    if carrier.trend is None:
        yield f"{at} {_too_few(carrier, settings)}"
    elif not carrier.is_falling:
        most = figures(max(summary(carrier.attenuations_db_km)[2], 0), 2)
        other = "leakage" if math.isfinite(floor.power_db) else "noise or leakage"
        yield (
            f"{at} the level does not clearly fall with distance. Either it is {other}, "
            f"or the loss is under {most} dB/km. See that it drops with the transmitting antenna "
            "unplugged, then walk farther."
        )
    if (change := carrier.change) and change.matters:
        before, after = (figures(each, 2) for each in change.attenuations_db_km)
        yield (
            f"{at} the loss is not uniform: near {settings.length(change.distance_m)} the level "
            f"{'drops' if change.step_db > 0 else 'rises'} by {abs(change.step_db):.0f} dB, with "
            f"{before} dB/km before and {after} after. The intervals are widened. Look for a bend, "
            "a junction or a change of size, and fit one side with start_m or stop_m under [fit]."
        )


def _too_few(carrier: CarrierFit, settings: DriftSettings) -> str:
    count = carrier.station_count
    have = f"{count} of the {LEAST_STATIONS} stations needed"
    if math.isinf(carrier.floor.clear_to_m):
        beyond = f" beyond {settings.length(carrier.start_m)}" if carrier.start_m else ""
        return f"there are {have}{beyond}. Measure more."
    if not count:
        return (
            "no signal stands clear of the noise. Check the transmitter and the antennas, raise "
            "the level, or start nearer."
        )
    return (
        f"only {have} are clear of the noise. Measure more of them nearer than "
        f"{settings.length(carrier.floor.clear_to_m)}, or raise the level."
    )


def range_warnings(
    ranked: Sequence[Values], best: CarrierFit, settings: DriftSettings
) -> Iterator[str]:
    if "range_m" not in ranked[0]:
        yield (
            "No range is given, since more seems to arrive than was sent. Put sent_db on the scale "
            "of magnitude_db, and give any amplifiers' gain as survey_gain_db under [link]."
            if best.is_ratio
            else "No range is given without the transmitter's level. Add a sent_db column, or "
            "sent_db under [fit], on the same scale as magnitude_db."
        )
    for each in ranked:
        if each.get("range_m", 0) > _FAR_BEYOND * each["fitted_to_m"]:
            yield (
                f"The range at {each['name']} reaches beyond the fitted readings, which end at "
                f"{settings.length(each['fitted_to_m'])}. It holds only if the "
                f"{settings.guide.kind} goes on unchanged; one corner can cost tens of decibels."
            )
        elif each.get("range_m", math.inf) < each["fitted_from_m"]:
            yield (
                f"The range at {each['name']} is short of the nearest fitted reading, where the "
                "trend does not hold. Check the radios' figures under [link]."
            )


def wall_findings(
    wall: Wall | None, carriers: Sequence[CarrierFit], settings: DriftSettings
) -> Iterator[str]:
    if settings.guide.size.is_free:
        yield f"For the rock's constants, give {settings.guide.size_key} under [guide]."
    if wall is None or not wall.is_explained:
        return
    yield from map(_constant_sentence, wall.constants)
    if len(carriers) == 1 and sum(not each.has_prior for each in wall.constants) > 1:
        yield (
            "One frequency's attenuation can fix only one of the two constants. Give the other "
            "under [guide], or add a frequency at least twice as high or low."
        )
    if any(len(each.confidence_set()) > 1 for each in wall.constants):
        yield (
            "Loss does not rise steadily with conductivity: it peaks, then falls as the rock "
            "begins to act like metal. So quite different rocks fit. A frequency at least twice "
            "as high or low may tell them apart."
        )


def _constant_sentence(constant: ConstantProfile) -> str:
    noun, unit = NOUNS[constant.key]
    confidence_set = [
        (figures(low, 2), figures(high, 2)) for low, high in constant.confidence_set()
    ]
    (low, high), estimate = constant.bounds(), constant.estimate()
    spans = [f"{start} to {end}" for start, end in confidence_set]
    if estimate is not None:
        prior = ", with the prior given for it" if constant.has_prior else ""
        return f"The {noun} is {figures(estimate, 2)}{unit} (95%: {spans[0]}){prior}."
    if len(spans) == 1 and low is None and high is None:
        return f"These readings do not fix the {noun}: anything from {spans[0]}{unit} fits."
    if low is None:
        spans[0] = f"under {confidence_set[0][1]}"
    if high is None:
        spans[-1] = f"over {confidence_set[-1][0]}"
    closer = "" if len(spans) > 1 else "; these readings fix it no more closely"
    return f"The {noun} is {' or '.join(spans)}{unit} (95%){closer}."


def wall_warnings(
    wall: Wall | None, carriers: Sequence[CarrierFit], settings: DriftSettings
) -> Iterator[str]:
    guide = settings.guide
    check = f"Check kind, {guide.size_key} and the constants under [guide]."
    if wall is None and not guide.size.is_free:
        yield f"Such a {guide.kind} guides no wave at one of these frequencies. {check}"
    elif wall and not wall.is_explained:
        pairs = ", ".join(
            f"{figures(modelled_db_km)} dB/km at {frequency(carrier.frequency_hz)}"
            for carrier, modelled_db_km in zip(carriers, wall.modelled_db_km, strict=True)
        )
        yield (
            f"No smooth {guide.kind} of this size gives the measured loss, so the rock's constants "
            f"are not given; the nearest gives {pairs}. Roughness, bends and machinery add loss, "
            f"and cables and rails can lower it. The range does not rest on this. {check}"
        )


def assumptions(best: Values, wall: Wall | None, settings: DriftSettings) -> Iterator[str]:
    guide, link = settings.guide, settings.link
    spreading = ", and spreads in rings through the seam" if guide.kind == "seam" else ""
    yield (
        f"The wave loses the same number of decibels in each metre{spreading}. Readings near the "
        "transmitter or near the noise are not fitted. Distances are right to "
        f"{DISTANCE_ERROR:.0%}."
    )
    if "range_m" in best:
        yield (
            f"The radios send {link.power_dbm:g} dBm and need {link.sensitivity_dbm:g} dBm, with "
            f"antennas {link.antenna_loss_db:g} dB worse than the survey's and held the same way. "
            f"At the limit of range they work at {link.reliability:.0%} of places. Repeater "
            f"spacing is the low end of the range's interval with {link.reserve_db:g} dB in hand."
        )
    if wall and wall.is_explained and wall.constants:
        shape = "round tunnel" if guide.kind == "tunnel" else "flat seam"
        held = held_constant(guide)
        known = "" if guide.kind == "tunnel" else f" The {NOUNS[held][0]} is {wall.best[held]:g}."
        yield (
            f"The rock's constants are those of a smooth, empty {shape}, whose loss is within "
            f"about {settings.fit.model_error:.0%} of the real one's.{known}"
        )
