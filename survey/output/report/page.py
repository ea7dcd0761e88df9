"""The report: one HTML page that needs no other file and no network."""

import base64
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import numpy as np

from models.errors import ModelError
from survey.core.errors import InputError
from survey.core.files import printable, replacing
from survey.core.plots import Plot, Series
from survey.core.quantities import parameter_rows
from survey.core.result import Result
from survey.core.summary import headline, line_sentence
from survey.core.units import Units
from survey.core.version import installed_version
from survey.data.dataset import Dataset
from survey.output.export.places import places_of
from survey.output.report import answer, record
from survey.output.report.drillers_table import drillers_tables
from survey.output.report.figures import render, save_plots
from survey.output.report.plan_view import close_ups, over_mine_map, plan_view

_CHAPTERS = {
    "Where it is": ("map", "section"),
    "Readings and the fit": ("profile",),
    "Residuals": ("residuals",),
    "Images of the ground": ("image",),
}


def fit_and_plot(dataset: Dataset, *, images: bool = True) -> tuple[Result, list[Plot]]:
    result = dataset.locate()
    records = list(dataset.method.records(dataset.table, dataset.settings))
    if not len(dataset.usable):
        return result, records
    plots = _with_plans(
        dataset, result, dataset.method.plots(dataset.usable, dataset.settings, result)
    )
    try:
        if images:
            plots += dataset.method.images(dataset.usable, dataset.settings)
    except (InputError, ModelError) as error:  # The answer does not depend on an image.
        result = replace(result, findings=[*result.findings, f"No image was made: {error}"])
    return result, plots + records


def _with_plans(dataset: Dataset, result: Result, own: Sequence[Plot]) -> list[Plot]:
    """Put first a plan of all that was found; or, if nothing was, the method's own map."""
    plots, settings, places = list(own), dataset.settings, places_of(dataset, result)
    if plots and plots[0].kind == "section":
        plots[1:1] = _close_up(plots[0])
    if result.targets or result.anomalies or not (plots and plots[0].kind == "map"):
        features = []
        if plots and plots[0].kind == "map" and not plots[0].raster:
            features = [s for s in plots.pop(0).series if s.role in ("feature", "guide", "fitted")]
        in_holes = dataset.method.layout(dataset.usable, settings).section_axis is not None
        in_holes &= any(place.kind == "line" for place in places.items)
        plan = plan_view(places, result, features, in_holes)
        enlarged = () if in_holes else close_ups(plan, result, settings.map.file is not None)
        plots[:0] = [plan, *enlarged] if plan.window_m else []
    crs = places.grid.crs if places.grid else None
    return [over_mine_map(plot, settings, crs) for plot in plots]


def _close_up(plot: Plot) -> list[Plot]:
    """Return the 95% region enlarged, if it is too small to read on the section."""
    near = [series for series in plot.series if series.role in ("region", "target")]
    if not any(series.role == "region" for series in near):
        return []
    if not _span(near) < _span(plot.series) / 6:
        return []
    near += [s for s in plot.series if s.role == "feature" and _span([s, *near]) < 8 * _span(near)]
    return [
        replace(plot, title=f"{plot.title}: the 95% region, enlarged", series=near, raster=None)
    ]


def _span(series: Sequence[Series]) -> float:
    points = np.vstack([np.column_stack([each.x, each.y]) for each in series])
    points = points[np.isfinite(points).all(axis=1)]
    return float(np.ptp(points, axis=0).max()) if len(points) else 0.0


def write_report(dataset: Dataset, result: Result, plots: Sequence[Plot], path: Path) -> None:
    page = report_html(dataset, result, plots)
    with replacing(path) as file:
        file.write(printable(page).encode())


def write_figures(plots: Sequence[Plot], folder: Path, suffix: str, units: Units) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, plot in enumerate(plots, start=1):
        name = "-".join(re.findall(r"[a-z0-9]+", plot.title.lower()))[:60]
        save_plots([plot], folder / f"{number:02d}-{name}{suffix}", units)


def report_html(dataset: Dataset, result: Result, plots: Sequence[Plot]) -> str:
    places, units = places_of(dataset, result), dataset.settings.units
    noun = dataset.method.target_noun
    first = plots[:1] if plots and plots[0].kind == "map" else []
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("survey.output.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=places.title,
        units=units,
        is_simulated="simulated" in dataset.raw,
        headline=headline(result, noun, units),
        drillers_tables=drillers_tables(result, noun, places, units),
        grid=record.grid_name(places),
        plan=_figures(first, ("map",), units),
        lines=[line_sentence(name, path_m, units) for name, path_m in result.lines_m.items()],
        result=result,
        positions=answer.positions(result, noun, places, units),
        facts=record.survey_facts(dataset, places),
        fit_rows=parameter_rows(result.parameters, units),
        chapters={
            heading: _figures(plots[len(first) :], kinds, units)
            for heading, kinds in _CHAPTERS.items()
        },
        suspects=record.suspect_rows(result.suspect_stations, places, units),
        set_aside=record.set_aside_rows(dataset),
        notes=record.note_rows(dataset),
        instruments=record.instrument_rows(dataset),
        calibration=record.calibration_sentence(dataset),
        settings=record.setting_rows(dataset),
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        version=installed_version(),
    )


def _figures(
    plots: Sequence[Plot], kinds: Sequence[str], units: Units
) -> list[tuple[str, str, bool]]:
    """Return each figure's title, its SVG in base 64, and whether it shares its row."""
    chosen = [plot for plot in plots if plot.kind in kinds]
    narrow = len(chosen) > 3 and "map" not in kinds
    drawings = [base64.b64encode(render([plot], ".svg", units, narrow=narrow)) for plot in chosen]
    return [(plot.title, svg.decode(), narrow) for plot, svg in zip(chosen, drawings, strict=True)]
