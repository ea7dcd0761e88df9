"""Where a fitted body crosses its section, with intervals that allow for what the fit omits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from models.arrays import FloatArray
from survey.core.confidence import NORMAL_95, REGION_95
from survey.core.result import Target
from survey.methods.crosshole import constants
from survey.methods.crosshole.fit.bodies import FILL_NAMES, LENS_PREFIX, Disc, Sheet
from survey.methods.crosshole.fit.parameters import Values
from survey.methods.crosshole.fit.refitting import is_edge, is_unexplained
from survey.methods.crosshole.fit.solver import Fit
from survey.methods.crosshole.readings import SectionReadings
from survey.methods.crosshole.sections import Plane
from survey.methods.crosshole.settings import CrossholeSettings

WET_ZONE = "wet zone"


class Estimate(Protocol):
    @property
    def values(self) -> Values: ...

    def covariance_of(self, *names: str) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class TunnelCrossing:
    """That of a tunnel, or of an anomaly."""

    plane: Plane
    disc: Disc
    fit_covariance_m2: FloatArray
    """Of along and z from the holes as they are stated, widened."""
    hole_sds_m: FloatArray
    """What the holes' tolerance adds along the section, in z and across the section."""
    outline_m: FloatArray
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def position_m(self) -> FloatArray:
        return self.plane.place(self.disc[:2])

    @property
    def covariance_m2(self) -> FloatArray:
        return self.fit_covariance_m2 + np.diag(self.hole_sds_m[:2] ** 2)

    @property
    def sd_m(self) -> FloatArray:
        return np.sqrt(np.diag(self.covariance_m2))

    def holds(self, other: "TunnelCrossing", sds: float = REGION_95) -> bool:
        """Tell whether the other's centre lies in this one's region, by default the 95% one."""
        apart_m = np.subtract(other.disc[:2], self.disc[:2])
        blurred_m2 = self.covariance_m2 + np.eye(2) * (1e-3 * self.disc.radius_m) ** 2
        return bool(apart_m @ np.linalg.solve(blurred_m2, apart_m) < sds**2)

    def target(self) -> Target:
        plane = self.plane
        axes = np.array([plane.axis, (0, 0, 1)])
        across_m2 = plane.spread_m**2 + (0.05 * self.disc.radius_m) ** 2 + self.hole_sds_m[2] ** 2
        covariance_m2 = axes.T @ self.covariance_m2 @ axes
        covariance_m2 += across_m2 * np.outer(plane.normal, plane.normal)
        x, y, z = position_m = tuple(self.position_m.tolist())
        first, second, third = map(interval, position_m, np.sqrt(np.diag(covariance_m2)))
        parameters = {
            "along_m": self.disc.along_m,
            "along_m_ci95": interval(self.disc.along_m, self.sd_m[0]),
            "section_azimuth_deg": plane.azimuth_deg,
            **self.parameters,
        }
        return Target((x, y, z), (first, second, third), covariance_m2, parameters)


def interval(value: float, sd: float, least: float = -np.inf) -> tuple[float, float]:
    return float(max(value - NORMAL_95 * sd, least)), float(value + NORMAL_95 * sd)


def widening(fit: Fit) -> float:
    """Return the factor on a fit's standard deviations, which grows with pattern left unfitted."""
    return float(constants.LEAST_WIDENING * np.sqrt(fit.correlation_factor))


def outline_sds_m(fit: Fit, index: int) -> FloatArray:
    """Return how far a circle's along, z and radius may be from those of the true outline."""
    tunnel = fit.hypothesis.tunnels[index]
    variance = max(fit.variances.get(f"{tunnel.prefix}outline 0", 1.0), 0.5)
    return np.asarray(
        np.multiply(constants.OUTLINE_ERROR_RADII, tunnel.disc(fit.values).radius_m * variance**0.5)
    )


def hole_sds_m(readings: SectionReadings, settings: CrossholeSettings, disc: Disc) -> FloatArray:
    """Return the error along, in z and across from errors of the two holes on either side.

    The readings place a body between the antennas, wherever those are. So it moves with each hole
    in proportion to its nearness, and no fit can see that.
    """
    fit, sides = settings.fit, []
    for number, name in enumerate(readings.hole_names):
        points_m = np.vstack([readings.source_m, readings.receiver_m])[
            readings.holes.T.ravel() == number
        ]
        if name and len(points_m):
            hole = settings.holes[name]
            is_surveyed = bool(hole.deviation or hole.deviation_file)
            lean_deg = fit.surveyed_hole_tolerance_deg if is_surveyed else fit.hole_tolerance_deg
            depth_m = np.hypot(
                *(readings.plane.flatten(np.array(hole.collar_m)) - _beside(points_m, disc))
            )
            lean = np.tan(np.radians(lean_deg))
            errors_m = depth_m * np.array([lean, fit.depth_tolerance, lean]) / NORMAL_95
            sides.append((float(np.hypot(*(_beside(points_m, disc) - disc[:2]))), errors_m))
    nearest = sorted(sides, key=lambda side: side[0])[:2]
    if not nearest:
        return np.zeros(3)
    closeness = np.array([1 / (distance_m + 1e-12) for distance_m, _ in nearest])
    sds_m = np.sqrt((closeness / closeness.sum()) ** 2 @ np.array([m for _, m in nearest]) ** 2)
    # What the survey file says of the tunnel's place is known without the holes.
    for axis, known in enumerate((fit.along_m, fit.z_m)):
        if known.value is not None:
            sds_m[axis] = min(sds_m[axis], known.sd or 0.0)
    return np.asarray(sds_m)


def _beside(points_m: FloatArray, disc: Disc) -> FloatArray:
    return np.asarray(points_m[np.hypot(*(points_m - disc[:2]).T).argmin()])


def passing_tilts(readings: SectionReadings, disc: Disc) -> FloatArray:
    """Return the tilt in radians at which each run that goes right past a tunnel sees it."""
    course_m, away_m = readings.receiver_m - readings.source_m, disc[:2] - readings.source_m
    course = course_m / np.hypot(*course_m.T)[:, None]
    side_m = course[:, 0] * away_m[:, 1] - course[:, 1] * away_m[:, 0]
    nearest = [
        own[np.abs(side_m[own]).argmin()]
        for own in readings.runs
        if side_m[own].min() < -disc.radius_m and side_m[own].max() > disc.radius_m
    ]
    return np.asarray(np.arcsin(course[nearest, 1] * np.sign(course[nearest, 0])))


def touches_wet_zone(fit: Fit, disc: Disc) -> bool:
    sheet = fit.hypothesis.lens
    reach_m = disc.radius_m + constants.WET_WALL_WAVELENGTHS * fit.problem.readings.wavelength_m
    return (
        isinstance(sheet, Sheet)
        and bool(fit.discs)
        and sheet.distance_m(fit.values, disc) < reach_m
    )


def completed(covariance_m2: FloatArray, fit: Fit, disc: Disc) -> FloatArray:
    """Allow for a body that is seen on one edge, and keep to about the section's size.

    In ground that it barely explains, a fit may have settled on one edge too.
    """
    readings = fit.problem.readings
    if not len(passing_tilts(readings, disc)) or is_unexplained(fit) or is_edge(fit):
        covariance_m2 = _with_one_edge(covariance_m2, readings.wavelength_m)
    elif touches_wet_zone(fit, disc):
        share = constants.WET_WALL_ERROR_SHARE
        covariance_m2 = _with_one_edge(covariance_m2, share * readings.wavelength_m)
    widest_m = float(np.median(readings.range_m)) / 2
    shrink = widest_m / np.maximum(np.sqrt(np.diag(covariance_m2)), widest_m)
    return np.asarray(covariance_m2 * np.outer(shrink, shrink))


def with_weak_evidence(
    crossing: TunnelCrossing, log_bayes_factor: float, wavelength_m: float
) -> TunnelCrossing:
    """Near the threshold the likelihood has other maxima, which Laplace's method does not see."""
    gain = max(log_bayes_factor, constants.DETECTION_THRESHOLD)
    covariance_m2 = crossing.fit_covariance_m2 * (1 + (constants.WIDENING_EVIDENCE / gain) ** 2)
    is_weak = gain < constants.CLEAR_THRESHOLDS * constants.DETECTION_THRESHOLD
    if is_weak and crossing.parameters["fill"] in ("water", "metal"):
        # It may be only the roof or the floor of a void.
        covariance_m2 = _with_one_edge(covariance_m2, wavelength_m)
    return replace(crossing, fit_covariance_m2=covariance_m2)


def _with_one_edge(covariance_m2: FloatArray, wavelength_m: float) -> FloatArray:
    omitted_m = np.multiply(constants.ONE_EDGE_ERROR_WAVELENGTHS, wavelength_m)
    return np.asarray(covariance_m2 + np.diag((np.diag(covariance_m2) > 0) * omitted_m**2))


def _crossing(
    fit: Fit, prefix: str, error_m: FloatArray, outline_m: FloatArray, others: Mapping[str, Any]
) -> TunnelCrossing:
    readings, names = fit.problem.readings, [prefix + name for name in Disc._fields]
    disc = Disc._make(fit.values[name] for name in names)
    covariance_m2 = widening(fit) ** 2 * fit.covariance_of(*names)
    covariance_m2 += np.diag(((np.diag(covariance_m2) > 0) * error_m) ** 2)
    parameters = {
        "radius_m": disc.radius_m,
        "radius_m_ci95": interval(disc.radius_m, np.sqrt(covariance_m2[2, 2]), 0),
        **others,
    }
    covariance_m2 = completed(covariance_m2[:2, :2], fit, disc)
    holes_m = hole_sds_m(readings, fit.problem.settings, disc)
    return TunnelCrossing(readings.plane, disc, covariance_m2, holes_m, outline_m, parameters)


def circle_crossings(fit: Fit) -> list[TunnelCrossing]:
    ring, crossings = np.exp(1j * np.linspace(0, 2 * np.pi, 49)), []
    for index, (tunnel, disc) in enumerate(zip(fit.hypothesis.tunnels, fit.discs, strict=True)):
        free = [p.name for p in tunnel.parameters if p.sd and p.name.endswith(FILL_NAMES)]
        fill = estimates(fit, widening(fit), free)
        others = {name.removeprefix(tunnel.prefix): value for name, value in fill.items()}
        outline_m = disc[:2] + disc.radius_m * np.column_stack([ring.real, ring.imag])
        others["fill"] = tunnel.fill.name
        crossings.append(
            _crossing(fit, tunnel.prefix, outline_sds_m(fit, index), outline_m, others)
        )
    return crossings


def anomaly_crossings(fit: Fit) -> list[TunnelCrossing]:
    """Return the body of mild contrast, if the fit has one."""
    if (lens := fit.hypothesis.lens) is None:
        return []
    if isinstance(lens, Sheet):
        along_m = fit.problem.readings.antennas_m[:, 0]
        seen = lens.between(fit.values, along_m.min(), along_m.max())
        fit = replace(fit, state=replace(fit.state, values=seen))
    (long_m, short_m), dip_rad = lens.semi_axes_m(fit.values), fit.values["lens_dip_rad"]
    others = {
        "kind": WET_ZONE if isinstance(lens, Sheet) else "mild contrast",
        "width_m": 2 * long_m,
        "height_m": 2 * short_m,
        "dip_deg": float(np.degrees(dip_rad)),
        "relative_permittivity": fit.values["relative_permittivity"]
        * (1 + fit.values["lens_contrast"]) ** 2,
    }
    rise_m = np.hypot(long_m * np.sin(dip_rad), short_m)
    error_m = constants.ANOMALY_ERROR_SEMI_AXES * np.array([long_m, rise_m, short_m])
    return [_crossing(fit, LENS_PREFIX, error_m, lens.outline_m(fit.values), others)]


def estimates(fit: Estimate, factor: float, names: Sequence[str]) -> dict[str, Any]:
    """Return material constants, each with its interval."""
    found: dict[str, Any] = {}
    for name in names:
        sd = factor * np.sqrt(fit.covariance_of(name)[0, 0])
        least = 1 if name.endswith("permittivity") else 0
        found |= {name: fit.values[name], f"{name}_ci95": interval(fit.values[name], sd, least)}
    return found
