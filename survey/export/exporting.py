"""Exports a survey in the format that the output's suffix names."""

from pathlib import Path
from typing import BinaryIO

from models.errors import ModelError
from survey.dataset import Dataset
from survey.errors import InputError
from survey.export.files import check_output, replacing
from survey.export.places import Places, places_of, places_table
from survey.export.spreadsheets import readings_table, write_delimited, write_workbook
from survey.survey_file import SurveyFile
from survey.table import Table
from survey.tables.text import decode

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
SUFFIXES = (*_DELIMITERS, ".xlsx", ".geojson", ".kml", ".dxf")


def export(dataset: Dataset, path: Path, *, places_only: bool = False) -> list[str]:
    """Write the file, and return what the user should be told about it."""
    suffix = check_output(path, SUFFIXES, [dataset.path])
    if suffix in (*_DELIMITERS, ".xlsx") and not places_only:
        with replacing(path) as file:
            remarks = _write_readings(dataset, suffix, file)
        return remarks + _write_survey_file(dataset, path.with_suffix(".toml"))
    places = places_of(dataset, dataset.locate())
    with replacing(path) as file:
        _write_places(places, suffix, file)
    if suffix == ".geojson" and places.grid is None:
        local = (
            "The survey has no crs, so the file is in metres on its local grid, not in latitude "
            "and longitude. To put it on a map, add --set crs=EPSG:… with the grid's code."
        )
        return [local, *places.remarks]
    return list(places.remarks)


def _write_readings(dataset: Dataset, suffix: str, file: BinaryIO) -> list[str]:
    try:
        table, remarks = dataset.table, []
    except InputError as error:  # Readings can always be got out, whatever else is wrong.
        if dataset.left_out:
            raise
        table, remarks = dataset.raw, [f"The readings are raw, with no calibration: {error}"]
    readings = readings_table(table, dataset.method)
    if suffix in _DELIMITERS:
        write_delimited(readings, file, _DELIMITERS[suffix])
        return remarks
    sheets = {"Readings": readings}
    try:
        places = places_of(dataset, dataset.locate())
        sheets |= _place_sheets(places)
    except (InputError, ModelError) as error:
        remarks.append(f"The workbook has the readings but no result: {error}")
    write_workbook(sheets, file)
    return remarks


def _place_sheets(places: Places) -> dict[str, Table]:
    sheets = {"Places": places_table(places)}
    if places.remarks:
        sheets["Remarks"] = Table.from_rows([{"remark": remark} for remark in places.remarks])
    return sheets


def _write_places(places: Places, suffix: str, file: BinaryIO) -> None:
    if suffix in _DELIMITERS:
        write_delimited(places_table(places), file, _DELIMITERS[suffix])
    elif suffix == ".xlsx":
        write_workbook(_place_sheets(places), file)
    elif suffix == ".geojson":
        from survey.export.geojson import write_geojson

        write_geojson(places, file)
    elif suffix == ".kml":
        from survey.export.kml import write_kml

        write_kml(places, file)
    else:
        from survey.export.dxf import write_dxf

        write_dxf(places, file)


def _write_survey_file(dataset: Dataset, path: Path) -> list[str]:
    """Put the survey file where `locate` looks for a table's own, overwriting nothing."""
    file = dataset.file
    if file.settings.columns:  # The export has standard names, which a map could swap again.
        file = file.changed({"columns": None})
    if not path.exists() and file.text.strip() == f'kind = "{file.method.name}"':
        return []
    wanted = {path.parent / name: content for name, content in file.attachments.items()}
    missing = {}
    for place, content in wanted.items():
        if place.is_file() and place.read_bytes() == content:
            continue
        # A name in a database that someone sent must not place files anywhere on the disk.
        if place.exists() or not place.resolve().is_relative_to(path.parent.resolve()):
            return [_in_the_way(place, path)]
        missing[place] = content
    if not path.exists():
        missing[path] = file.text.encode()
    elif not _says_the_same(path, file):
        return [_in_the_way(path, path)]
    for place, content in missing.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        with replacing(place) as stream:
            stream.write(content)
    return [f"Wrote {place}, which locate reads with the table." for place in missing]


def _says_the_same(path: Path, file: SurveyFile) -> bool:
    try:
        content = path.read_bytes()
        return decode(content, str(path)).splitlines() == file.text.splitlines()
    except (OSError, InputError):
        return False


def _in_the_way(place: Path, survey_file: Path) -> str:
    cause = "differs from the survey's own" if place.exists() else "lies outside the folder"
    return (
        f"{place} {cause}, so {survey_file} was not written, and locate on the table may give "
        "another answer. Export under a new name or to another folder, or give locate --config."
    )
