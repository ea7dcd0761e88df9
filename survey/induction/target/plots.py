"""The map, profiles and residuals of any fit to loop readings."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.arrays import BoolArray, FloatArray, IntArray
from survey.core.plots import Axis, Plot, Role, Series
from survey.core.result import Result
from survey.inversion.estimate import Estimate
from survey.inversion.readings import Readings

_COMPONENTS = ("East", "North", "Up")


def map_plot(readings: Readings | None, result: Result, features: Sequence[Series] = ()) -> Plot:
    series = [*features, *(_stations(readings, result) if readings else ())]
    series += [Series(name, "feature", *path_m.T[:2]) for name, path_m in result.lines_m.items()]
    kinds: dict[Role, str] = {"target": "Estimate", "alternative": "Alternative"}
    for (role, label), targets in zip(
        kinds.items(), (result.targets, result.alternatives), strict=True
    ):
        for target in targets:
            east_m, north_m, _ = target.region_m().T
            series.append(Series("95% region", "region", east_m, north_m))
            series.append(Series(label, role, *np.array(target.position_m)[:2, None]))
    return Plot("Plan", "map", Axis("East", "m"), Axis("North", "m"), series)


def _stations(readings: Readings, result: Result) -> Iterator[Series]:
    names, points_m = np.array(readings.station_names, object), readings.station_points_m
    is_suspect = _is_suspect(readings, result)
    for chosen, label, role in _by_suspicion(is_suspect, "Stations"):
        yield Series(
            label, role, points_m[chosen, 0], points_m[chosen, 1], 0, names[chosen].tolist()
        )


def _is_suspect(readings: Readings, result: Result) -> BoolArray:
    suspects = set(result.suspect_stations)
    return np.array([name in suspects for name in readings.station_names], bool)


def _by_suspicion(is_suspect: BoolArray, label: str) -> Iterator[tuple[BoolArray, str, Role]]:
    if not is_suspect.all():
        yield ~is_suspect, label, "measured"
    if is_suspect.any():
        yield is_suspect, f"{label}, suspect", "suspect"


def profile_plot(readings: Readings, result: Result, found: Estimate | None) -> Plot:
    """Each component's magnitude, station by station in the order read, beside the fit's."""
    fitted = np.abs(found.solutions[0].misfit.prediction.values) if found else None
    readings = found.problem.readings if found else readings
    number = (readings.stations.index + 1).astype(float)
    names = np.array(readings.station_names, object)
    is_suspect = _is_suspect(readings, result)[readings.stations.index]
    series = []
    for group, (label, rows) in enumerate(_components(readings)):
        for chosen, name, role in _by_suspicion(is_suspect[rows], label):
            which = rows[chosen]
            magnitudes, station = np.abs(readings.values[which]), readings.stations.index[which]
            series.append(
                Series(name, role, number[which], magnitudes, group, names[station].tolist())
            )
        if fitted is not None:
            series.append(Series(f"{label}, fitted", "fitted", number[rows], fitted[rows], group))
    return Plot(
        "Field at each station", "profile", Axis("Station number"), Axis("Field", "A/m"), series
    )


def _components(readings: Readings) -> Iterator[tuple[str, IntArray]]:
    nearest = np.abs(readings.axes).argmax(axis=1)
    for frequency_hz, _ in readings.channels:
        suffix = f" at {frequency_hz:g} Hz" if len(readings.channels) > 1 else ""
        for axis, name in enumerate(_COMPONENTS):
            rows = np.flatnonzero((nearest == axis) & (readings.channel == frequency_hz))
            if len(rows):
                yield name + suffix, rows[np.argsort(readings.stations.index[rows], kind="stable")]


def residual_plots(found: Estimate | None, also_suspect: Sequence[str] = ()) -> list[Plot]:
    """Each station's RMS misfit, in units of the error allowed it; none without a fit."""
    if not (found and found.solutions):
        return []
    readings = found.problem.readings
    misfit, names = found.solutions[0].misfit, np.array(readings.station_names, object)
    freedom = np.maximum(readings.stations.sum(misfit.row_freedom), 1)
    rms: FloatArray = np.sqrt(np.maximum(misfit.station_misfits, 0) / freedom)
    number = np.arange(1.0, len(names) + 1)
    series = [Series("Expected", "guide", number[[0, -1]], np.ones(2))]
    for chosen, label, role in _by_suspicion(
        np.isin(names, [*names[found.suspects], *also_suspect]), "Stations"
    ):
        series.append(Series(label, role, number[chosen], rms[chosen], 0, names[chosen].tolist()))
    axes = Axis("Station number"), Axis("RMS misfit, in standard deviations")
    return [Plot("Misfit at each station", "residuals", *axes, series)]
