"""What an analysis means for the crew, in words."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.arrays import IntArray
from survey.methods.crosshole import constants
from survey.methods.crosshole.alignment import AlignedTunnel
from survey.methods.crosshole.analysis import Analysis
from survey.methods.crosshole.crossings import (
    WET_ZONE,
    TunnelCrossing,
    passing_tilts,
    touches_wet_zone,
)
from survey.methods.crosshole.fit import panels
from survey.methods.crosshole.fit.bodies import Fill, sought_fills
from survey.methods.crosshole.fit.media import STEEPEST_SLOPE
from survey.methods.crosshole.fit.refitting import is_unexplained
from survey.methods.crosshole.fit.sensitivity import Sensitivity
from survey.methods.crosshole.fit.solver import Fit
from survey.methods.crosshole.readings import SectionReadings
from survey.methods.crosshole.settings import CrossholeSettings

TOO_FEW = (
    "There are too few readings to fit. Log a view of at least "
    f"{panels.FEWEST_MEASUREMENTS + 1} depths that spans several wavelengths."
)
TOO_LARGE = (
    f"The antennas span more than {panels.LARGEST_PANEL_WAVELENGTHS} wavelengths, which is too "
    "many to fit, so the ground is NOT cleared. Use a lower frequency, closer holes or shorter "
    "fans."
)
TIMES_ONLY = "The table holds travel times and no magnitudes. Use `emsurvey image` on it."
TOO_FEW_HEADLINE = "There are too few readings yet to say whether there is a tunnel."
NOT_FITTED = "The section is too large to fit, so the ground is NOT cleared."
NO_WAVES = "Travel times alone cannot say whether there is a tunnel."

_NOISY_VIEW = 2.5
_VERY_POOR_FIT = 0.2
_WRONG_CONSTANT_SDS = 2.5
_BEDDED_CONTRAST = 0.04
_FILL_FINDINGS = {
    "partial": "The tunnel scatters less than a bare void: it may be lined or partly filled.",
    "water": "The tunnel scatters as if it held water or backfill that is very wet.",
    "metal": "The tunnel scatters as metal does: it may be lined with steel, hold brine, or cross "
    "the section obliquely.",
}


def _place(place_m: Iterable[float], analysis: Analysis) -> str:
    along, z = (_length(value_m, analysis) for value_m in place_m)
    return f"{along} along the section, at z = {z}"


def _length(length_m: float, analysis: Analysis) -> str:
    return analysis.settings.length(length_m, analysis.readings.wavelength_m)


def _fills(fills: Sequence[Fill]) -> str:
    names = [
        f"a fill of relative permittivity {fill.relative_permittivity:g} and "
        f"{fill.conductivity_s_m:g} S/m"
        if fill.name == "stated"
        else fill.name
        for fill in fills
    ]
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def headline(
    tunnels: Sequence[AlignedTunnel], analyses: Sequence[Analysis], *, is_partial: bool
) -> str:
    """Return the answer in a line, or nothing where "located" or "not detected" says it truly."""
    crossings = sum(len(tunnel.crossings) for tunnel in tunnels)
    if any(analysis.crossings and is_unexplained(analysis.fit) for analysis in analyses):
        return "A tunnel is likely, but the ground is not explained, so it is NOT cleared."
    if len(tunnels) == 1 and crossings > 1:
        return f"One tunnel was located, where it crosses {crossings} sections."
    if crossings > len(tunnels):
        return f"{len(tunnels)} tunnels were located, at {crossings} crossings of the sections."
    if tunnels:
        return ""
    if any(analysis.anomalies for analysis in analyses):
        return "No void was detected, but there is an anomaly, so the ground is NOT cleared."
    is_cleared = all(a.sensitivity and detection_limit(a.sensitivity) for a in analyses)
    if is_partial or not is_cleared:
        return "No tunnel was detected, but the ground is NOT cleared."
    if any(analysis.detection.is_hinted for analysis in analyses):
        return "No tunnel was detected, but there is a faint sign of one."
    return ""


def alignment(tunnel: AlignedTunnel) -> str:
    bearing = tunnel.bearing()
    return (
        f"Crossings in {len(tunnel.crossings)} sections line up on a bearing of "
        f"{bearing['bearing_deg']:.0f}° ± {np.ptp(bearing['bearing_deg_ci95']) / 2:.0f}°, and are "
        "taken to be of one straight tunnel."
    )


def assumptions(settings: CrossholeSettings, analyses: Sequence[Analysis]) -> list[str]:
    fit = settings.fit
    holes = "The antennas are where the table puts them: an error there moves the target with them."
    if any(name for analysis in analyses for name in analysis.readings.hole_names):
        holes = (
            f"A hole keeps within {fit.hole_tolerance_deg:g}° of its stated course, or "
            f"{fit.surveyed_hole_tolerance_deg:g}° with a deviation survey, and its depths are "
            f"right to {100 * fit.depth_tolerance:g}%. The intervals include this. To change it, "
            "set hole_tolerance_deg, surveyed_hole_tolerance_deg or depth_tolerance under [fit]."
        )
    ground = (
        "The ground is beds of one dip and a level water table, with random heterogeneity and at "
        "most one other body."
    )
    if not any(analysis.fit.problem.ground for analysis in analyses):
        ground = (
            "The rock is uniform, or a baseline cancels it, but for a smooth ripple in each view."
        )
    return [
        "The tunnel is long and straight, and each target is where it crosses a section.",
        f"It is sought with {_fills(sought_fills(settings))} in it.",
        "The rock's permittivity is within about a quarter of the stated value.",
        holes,
        ground,
    ]


def panel_label(analysis: Analysis) -> str:
    z_m = analysis.readings.middle_m[:, 1]
    low_m, high_m = np.clip(analysis.panel.core_m, z_m.min(), z_m.max())
    return f"From z = {_length(high_m, analysis)} to {_length(low_m, analysis)}: "


def omissions(section: SectionReadings, parts: Sequence[panels.Panel]) -> Iterator[str]:
    """Say which readings were not fitted."""
    carried = panels.without_steep_rays(section)
    if steep := len(section.rows) - len(carried.rows):
        yield (
            f"{steep} of the {len(section.rows)} readings were not fitted, because their rays are "
            f"steeper than {np.degrees(np.arctan(STEEPEST_SLOPE)):.0f}° or too short."
        )
    used = np.unique(np.concatenate([panel.readings.rows for panel in parts]))
    if len(used) < len(carried.rows):
        yield (
            f"To bound the time, {len(used)} of the {len(carried.rows)} usable readings were "
            "fitted, in whole views spread evenly through the survey."
        )


def suspect_rows(analysis: Analysis) -> IntArray:
    """Return the table rows that the fit gave little weight."""
    readings, fit = analysis.readings, analysis.fit
    of_row = readings.reading_of_row
    error = np.abs(readings.observed_by_row - readings.as_read(fit.modelled)[of_row])
    # Of several rows that were averaged, blame only those that are far out.
    worst = np.zeros(len(readings))
    np.maximum.at(worst, of_row, error)
    is_outlier = np.abs(fit.residuals.values) > constants.OUTLIER_SDS * fit.sd
    return readings.rows[is_outlier[of_row] & (error > worst[of_row] / 2)]


def warnings(analysis: Analysis) -> Iterator[str]:
    yield from _fit_warnings(analysis)
    detection = analysis.detection
    if analysis.drops_phase:
        yield (
            "The phases fitted badly, so only the magnitudes were used. Very heterogeneous rock "
            "can do that. So can an unlocked reference, or a lag that reads positive (y_sign)."
        )
    for anomaly in analysis.anomalies:
        yield _anomaly_warning(analysis, anomaly)
    if detection.is_poor_fit:
        yield (
            "The readings hold something that the fit does not explain, such as a wet zone, a "
            "fault or antennas that couple unevenly, so the rest of the ground is NOT cleared. "
            "Look at `emsurvey image`, and add views at a lower frequency."
        )
    elif not detection.has_body and analysis.sensitivity is None:
        yield "The search kept to what [fit] allows, so the rest of the ground is not cleared."
    if detection.tunnel and detection.is_hinted:
        yield (
            f"Something at {_place(detection.tunnel.discs[0][:2], analysis)} scatters a little "
            "like a tunnel, but no more than this rock could. To settle it, log more views "
            "through that point, or add a second frequency."
        )
    if detection.is_weak and analysis.crossings:
        yield (
            "The detection is weak, so the place may be further out than its intervals say. "
            "Confirm it with more views or a second frequency before drilling."
        )
    if analysis.crossings and detection.void_log_odds < constants.VOID_LOG_ODDS:
        yield (
            "Magnitudes alone do not tell this tunnel from a natural lens. Log a view with phase "
            "before drilling."
        )
    if detection.perhaps_two:
        place = _place(detection.perhaps_two.discs[-1][:2], analysis)
        yield f"There may also be a tunnel at {place}. Log more views through that point."
    if analysis.alternatives:
        places = "; or ".join(_place(each.disc[:2], analysis) for each in analysis.alternatives)
        yield (
            f"The readings also allow a tunnel at {places}. Log a view at a steeper angle before "
            "drilling."
        )
    for crossing in analysis.crossings:
        yield from _coverage_warnings(analysis, crossing)
        if touches_wet_zone(analysis.fit, crossing.disc):
            yield (
                "The wet zone meets the tunnel, which the fit does not explain exactly, so the "
                "intervals are wider. Confirm the place at a lower frequency before drilling."
            )
    if analysis.crossings:
        yield from _constant_warnings(analysis)


def _anomaly_warning(analysis: Analysis, anomaly: TunnelCrossing) -> str:
    detection, sizes = analysis.detection, anomaly.parameters
    width, height = (_length(sizes[name], analysis) for name in ("width_m", "height_m"))
    if sizes["kind"] == WET_ZONE:
        return (
            f"A thin, wet zone about {height} thick {'rises' if sizes['dip_deg'] > 0 else 'falls'} "
            f"{abs(sizes['dip_deg']):.0f}° along the section for {width}. Its middle is "
            f"{_place(anomaly.disc[:2], analysis)}. It may be a fault, and it can hide a tunnel, "
            "so the rest of the ground is NOT cleared."
        )
    lead = -detection.void_log_odds
    is_open = detection.tunnel and not analysis.crossings and lead < constants.VOID_LOG_ODDS
    return (
        f"A body about {width} by {height}, of relative permittivity near "
        f"{sizes['relative_permittivity']:.2g}, lies {_place(anomaly.disc[:2], analysis)}. It is "
        "not shown to be a void: a natural lens and a backfilled tunnel look alike."
        + (" A tunnel fits about as well, so add a second frequency." if is_open else "")
    )


def _fit_warnings(analysis: Analysis) -> Iterator[str]:
    readings, fit = analysis.readings, analysis.fit
    scatter = np.array([np.median(fit.sd[own]) for own in readings.runs])
    typical = float(np.median(scatter))
    if typical > _VERY_POOR_FIT:
        yield (
            f"The fit is poor: it leaves {typical:.0%} of the direct wave unexplained. Check the "
            "signal against the noise, the depths, the antenna type and the rock's constants. If "
            "the phase is not locked to the transmitter, set use_phase = false under [fit]."
        )
    noisy = [
        name
        for name, sd in zip(readings.run_names, scatter, strict=True)
        if sd > _NOISY_VIEW * typical
    ]
    if noisy:
        yield (
            f"View {', '.join(dict.fromkeys(noisy))} fits far worse than the rest and was given "
            "less weight. Check its depths and cables, and repeat it."
        )
    if (
        fit.share_of_largest("leakage") > constants.LEAKY_SHARE
        or fit.share_of_largest("guided leakage") > 0.1
    ):
        yield "Some signal seems to pass between the cables. Keep them apart, or add ferrites."


def _coverage_warnings(analysis: Analysis, crossing: TunnelCrossing) -> Iterator[str]:
    tilts = passing_tilts(analysis.readings, crossing.disc)
    if not len(tilts):
        z = _length(crossing.disc.z_m, analysis)
        yield (
            f"No view passes both above and below the tunnel at z = {z}, so "
            "its size and centre rest on one edge. Extend the views past it."
        )
    elif np.ptp(tilts) < np.radians(3):
        yield (
            "The tunnel has been seen from one angle only, which fixes its distance along the "
            "section poorly. Log a view with a different offset before drilling."
        )


def _constant_warnings(analysis: Analysis) -> Iterator[str]:
    stated, fit = analysis.settings.ground.model_dump(), analysis.fit
    for parameter in fit.problem.rock[:2]:
        name = parameter.name
        most = _WRONG_CONSTANT_SDS * parameter.sd
        if name == "relative_permittivity" and not getattr(analysis.settings.fit, name):
            most = constants.PERMITTIVITY_AGREES * stated[name]
        if parameter.sd and abs(fit.values[name] - stated[name]) > most:
            yield (
                f"The rock's {name} fits as {fit.values[name]:.3g}, far from the stated "
                f"{stated[name]:.3g}. Check it and the distance between the holes, then locate "
                "again."
            )


def ground_summary(fit: Fit) -> dict[str, float]:
    """Return the sds of the permittivity, as fractions, and the dip if the beds have one to see."""
    beds, water, patches = (
        2 * component.largest_sd * fit.share_of_largest(name)
        for name, component in (
            ("beds", constants.BEDS),
            ("water table", constants.WATER_TABLE),
            ("heterogeneity", constants.HETEROGENEITY),
        )
    )
    summary = {"bed_variation": float(np.hypot(beds, water)), "heterogeneity": patches}
    if fit.problem.ground and summary["bed_variation"] > _BEDDED_CONTRAST:
        # Level beds and a water table are fitted alike, and then the dip belongs to neither.
        dip = fit.values["dip"] if beds > _BEDDED_CONTRAST / 2 else 0.0
        dip_rad = np.arctan(dip) - np.angle(fit.problem.ground.frame.turn)
        summary["bed_dip_deg"] = float(np.degrees(dip_rad))
    return summary


def findings(analysis: Analysis) -> Iterator[str]:
    yield from analysis.shape_findings
    fills = dict.fromkeys(crossing.parameters["fill"] for crossing in analysis.crossings)
    yield from (_FILL_FINDINGS[fill] for fill in fills if fill in _FILL_FINDINGS)
    if analysis.sensitivity:
        yield _sensitivity_finding(analysis, analysis.sensitivity)
    ground = ground_summary(analysis.fit)
    if "bed_dip_deg" in ground and not analysis.detection.is_poor_fit:
        dip_deg = ground["bed_dip_deg"]
        lie = f"{'rise' if dip_deg > 0 else 'fall'} {abs(dip_deg):.0f}° along the section"
        yield (
            f"The ground is bedded: its permittivity varies by {ground['bed_variation']:.0%} "
            f"across beds that {lie if abs(dip_deg) >= 1 else 'are level'}."
        )
    if analysis.crossings and analysis.back_projection.centre_m is not None:
        centre_m = analysis.back_projection.centre_m
        apart_m = min(np.hypot(*(centre_m - each.disc[:2])) for each in analysis.crossings)
        yield (
            f"Cross-check: back-projecting the minima gives {_place(centre_m, analysis)}, "
            f"{_length(apart_m, analysis)} from the fit."
        )


def detection_limit(limits: Sensitivity) -> tuple[float, tuple[float, float]] | None:
    """Return a radius that would have shown over most of the best-covered ground, and its z."""
    sizes_m = np.unique(limits.radius_m[np.isfinite(limits.radius_m)]).tolist()
    # A range that is no taller than the tunnel rules nothing out.
    reaches = [
        (size_m, z_m)
        for size_m in sizes_m
        if (z_m := limits.covered_m(size_m)) and np.ptp(z_m) > 2 * size_m
    ]
    longest_m = max((np.ptp(z_m) for _, z_m in reaches), default=0)
    return next((reach for reach in reaches if np.ptp(reach[1]) >= 0.6 * longest_m), None)


def _sensitivity_finding(analysis: Analysis, limits: Sensitivity) -> str:
    limit = detection_limit(limits)
    if limit is None:
        return (
            "No size of tunnel is ruled out all the way from hole to hole, so these readings do "
            "not clear the ground. The section's map of limits shows what is ruled out where. "
            "Log longer views at more offsets, with phase if you can."
        )
    radius_m, (low_m, high_m) = limit
    radius = analysis.settings.length(radius_m, radius_m)
    low, high, near, far = (
        _length(value_m, analysis) for value_m in (low_m, high_m, *limits.along_m[[1, -2]])
    )
    return (
        f"A tunnel of radius {radius} or more, with {_fills(limits.fills)} in it, would have been "
        f"seen from z = {high} to {low}, between {near} and {far} along the section. One with "
        "another fill, such as backfill, is not ruled out. Elsewhere, see the section's map of "
        "limits."
    )
