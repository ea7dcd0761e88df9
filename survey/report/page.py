"""The report: one HTML page that needs no other file and no network."""

import base64
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import jinja2

from models.errors import ModelError
from survey.dataset import Dataset
from survey.errors import InputError
from survey.export.files import printable, replacing
from survey.export.places import places_of
from survey.plots import Plot
from survey.report import answer, record
from survey.report.figures import render, save_plots
from survey.report.quantities import parameter_rows
from survey.result import Result
from survey.units import Units
from survey.version import installed_version

_CHAPTERS = {
    "Where it is": ("map", "section"),
    "Images of the ground": ("image",),
    "Readings and the fit": ("profile",),
    "Residuals": ("residuals",),
}


def fit_and_plot(dataset: Dataset, *, images: bool = True) -> tuple[Result, list[Plot]]:
    result = dataset.locate()
    if not len(dataset.usable):
        return result, []
    plots = list(dataset.method.plots(dataset.usable, dataset.settings, result))
    try:
        if images:
            plots += dataset.method.images(dataset.usable, dataset.settings)
    except (InputError, ModelError) as error:  # The answer does not depend on an image.
        result = replace(result, findings=[*result.findings, f"No image was made: {error}"])
    return result, plots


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
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("survey.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=places.title,
        units=units,
        is_simulated="simulated" in dataset.raw,
        headline=answer.headline(result, noun),
        result=result,
        positions=answer.positions(result, noun, places, units),
        facts=record.survey_facts(dataset, places),
        fit_rows=parameter_rows(result.parameters, units),
        chapters={
            heading: [(plot.title, _data_uri(plot, units)) for plot in plots if plot.kind in kinds]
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


def _data_uri(plot: Plot, units: Units) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render([plot], ".svg", units)).decode()
