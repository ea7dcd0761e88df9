"""Chooses the plots to show, and adds the crew and its plan to a map."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survey.console.answer import target_name
from survey.console.chart import Marks, draw_chart
from survey.console.lines import Lines, heading, line, wrapped
from survey.console.scene import Scene, map_point_m
from survey.core.plots import Axis, Plot, Series
from survey.core.result import Result, Target
from survey.core.table import Row

if TYPE_CHECKING:
    from survey.tables.maps.mine_map import Window

_PLAN_MAP = Plot("Plan", "map", Axis("East", "m"), Axis("North", "m"))
_MOST_PLANNED = 2000
_ENTRIES_M, _SURROUNDINGS_M = 60.0, 200.0  # Enough of a mine to tell one's entry, and one's way.
_REGION_MARGIN, _MARGIN = 1.6, 0.04
_STALE = line((" STALE ", "warn-tag"))


class Picture:
    """Keeps its drawing until something in it changes, since the meters change far oftener."""

    def __init__(self, scene: Scene, *, is_close_up: bool = False) -> None:
        self._scene, self._is_close_up = scene, is_close_up
        self._drawn_from: tuple[Any, ...] = ()
        self._plot: Plot | None = None
        self._lines: Lines = []

    def draw(self, number: int, width: int, height: int) -> Lines:
        scene, plots = self._scene, self._scene.plots
        plot = plots[number % len(plots)] if plots else None
        drawn_from: tuple[Any, ...] = (scene.units, scene.is_stale, width, height)
        drawn_from += (scene.bound_for, scene.geography.mine)
        if not self._is_close_up:
            drawn_from += (
                scene.is_zoomed,
                scene.view,
                scene.station_table.version,
                scene.step,
                number,
                [round(each_m) for each_m in scene.fix.position_m] if scene.fix else None,
            )
        if plot is not self._plot or drawn_from != self._drawn_from:
            self._plot, self._drawn_from = plot, drawn_from
            try:
                self._lines = self._chart(plot, number, width, height)
            except Exception as error:  # One odd plot must not end a survey.
                self._lines = wrapped(line((f"This plot cannot be drawn: {error}", "warn")), width)
        return self._lines

    def _chart(self, plot: Plot | None, number: int, width: int, height: int) -> Lines:
        scene = self._scene
        if self._is_close_up:
            return _close_up(plot, scene, width, height)
        is_map = plot is None or plot.kind == "map"
        marks = _crew_marks(scene) if is_map else []
        mine = scene.geography.mine if is_map else None
        if plot and is_map and scene.estimate:
            plot, marks = _with_findings(plot, scene.estimate.result, marks)
        if plot is None and not mine and not any(len(each.x) for each in marks):
            text = line("The plots appear with the first fit.")
            return [heading("Plots", width), *wrapped(text, width)]
        remark = line()
        if plot and scene.view == "plots":
            remark = line(f"{number % len(scene.plots) + 1} of {len(scene.plots)}")
        if scene.is_zoomed and (plot is None or plot.is_to_scale):
            remark = line(remark, " " if remark else "", ("zoomed", "faint"))
        if plot and scene.is_stale:
            remark = line(remark, " " if remark else "", _STALE)
        return draw_chart(
            plot or _PLAN_MAP,
            scene.units,
            width,
            height,
            remark=remark,
            marks=marks,
            is_zoomed=scene.is_zoomed,
            mine=mine,
            window=_window(scene, plot, marks) if is_map else None,
        )


def _with_findings(plot: Plot, result: Result, marks: list[Marks]) -> tuple[Plot, list[Marks]]:
    """Add the fitted lines and the anomalies, unless the method has drawn them itself."""
    drawn = {series.label.casefold() for series in plot.series}
    lines = [
        Series(name, "fitted", path_m[:, 0], path_m[:, 1], group=1)
        for name, path_m in result.lines_m.items()
        if name.casefold() not in drawn
    ]
    if result.anomalies and not any("anomal" in label for label in drawn):
        east_m, north_m, _ = np.array([each.position_m for each in result.anomalies]).T
        marks = [*marks, Marks("anomaly", "A", "warn", east_m, north_m, 3)]
    return replace(plot, series=[*plot.series, *lines]), marks


def _window(scene: Scene, plot: Plot | None, marks: list[Marks]) -> "Window | None":
    """Return what a map shows, where that is not simply all that is on it."""
    mine = scene.geography.mine
    if scene.is_zoomed and (target := _in_focus(scene)):
        return _around(target, _ENTRIES_M if mine else 0.0)
    if scene.is_zoomed and scene.here_m:
        return _square(*scene.here_m[:2], _SURROUNDINGS_M)
    parts = [(each.x, each.y) for each in marks]
    framed = [each for each in (plot.series if plot else ()) if each.label not in _lines(scene)]
    parts += [(each.x, each.y) for each in framed]
    points_m = np.vstack([np.empty((0, 2)), *map(np.column_stack, parts)])
    points_m = points_m[np.isfinite(points_m).all(axis=1)]
    if not len(points_m):
        return mine.bounds_m if mine else None
    # A lone point, or a fix that only jitters, would fill the map with nothing.
    is_lone = np.ptp(points_m, axis=0).max() < _ENTRIES_M and not (plot and plot.raster)
    if is_lone and (mine or scene.fix):
        east_m, north_m = points_m.mean(axis=0)
        return _square(east_m, north_m, _SURROUNDINGS_M)
    if not plot or len(framed) == len(plot.series):
        return None
    # A fitted rail runs on far beyond the stations, and would leave them little room.
    margin_m = _MARGIN * np.ptp(points_m, axis=0).max()
    (west_m, south_m), (east_m, north_m) = points_m.min(0) - margin_m, points_m.max(0) + margin_m
    return (west_m, south_m, east_m, north_m) if margin_m else None


def _lines(scene: Scene) -> Collection[str]:
    return scene.estimate.result.lines_m if scene.estimate else ()


def _in_focus(scene: Scene) -> Target | None:
    return scene.destination or next(iter(scene.targets), None)


def _around(target: Target, least_m: float) -> "Window | None":
    span_m = max(_REGION_MARGIN * np.ptp(target.region_m()[:, :2], axis=0).max(), least_m)
    return _square(*target.position_m[:2], span_m) if 0 < span_m < np.inf else None


def _square(east_m: float, north_m: float, side_m: float) -> "Window":
    return east_m - side_m / 2, north_m - side_m / 2, east_m + side_m / 2, north_m + side_m / 2


def _close_up(plot: Plot | None, scene: Scene, width: int, height: int) -> Lines:
    """Draw the 95% region alone, since on the whole map it is often smaller than a character."""
    roles = ("target", "region", "alternative")
    series = [each for each in plot.series if each.role in roles] if plot else []
    if plot is None or not any(each.role == "region" for each in series):
        return []
    close = replace(plot, title="Close up", series=series, raster=None)
    stale = _STALE if scene.is_stale else None
    mine, window = None, None
    if plot.kind == "map" and (target := _in_focus(scene)):
        mine = scene.geography.mine
        window = _around(target, _ENTRIES_M if mine else 0.0)
        if len(scene.targets) > 1:
            close = replace(close, title=target_name(scene, max(scene.bound_for, 1)))
    return draw_chart(close, scene.units, width, height, remark=stale, mine=mine, window=window)


def _crew_marks(scene: Scene) -> list[Marks]:
    station_table, states = scene.station_table, scene.survey.logbook.states
    names = station_table.names[:: len(station_table.names) // _MOST_PLANNED + 1]
    pending = (name for name in names if states.get(name) == "pending")
    is_spared = scene.survey.logbook.is_spared
    planned = [station_table.stations[name].place for name in pending if not is_spared(name)]
    marks = [_marks("planned", "·", "faint", planned, layer=0)]
    if not scene.plots:
        measured = [s.place for name in names if (s := station_table.stations[name]).readings]
        marks.append(_marks("measured", "o", "group0", measured, layer=1))
    if (
        here := scene.fix_place or (scene.last_station and scene.last_station.place)
    ) and not scene.is_review:
        marks.append(_marks("you", "@", "strong", [here], layer=3 if scene.fix else 2))
    if scene.advice and not scene.advice.accuracy_reached:
        marks.append(_marks("advised", "G", "good", [step.place for step in scene.advice.steps]))
    if step := scene.step:
        marks.append(_marks("next", "►", "good", [scene.place_of(step)], names=[step.name]))
    return marks


def _marks(label: str, symbol: str, style: str, places: Iterable[Row], **options: Any) -> Marks:
    points_m = [point_m for place in places if (point_m := map_point_m(place))]
    east_m, north_m, _ = np.array(points_m, dtype=float).reshape(-1, 3).T
    return Marks(label, symbol, style, east_m, north_m, **options)
