"""Adds a table to a new or an existing survey database, whole or not at all."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from survey.dataset import Dataset, Refit
from survey.errors import InputError
from survey.store.header import is_database
from survey.store.importing import import_table
from survey.store.store import Store
from survey.survey_file import SurveyFile, bare_survey_file, load_survey_file
from survey.tables.positions import table_crs
from survey.tables.reader import read_table

# These keys say how to read a table, so they may differ from those of the database it joins.
_READING_KEYS = {"columns", "units"}


@dataclass(frozen=True)
class Imported:
    new: int
    held_already: int
    reused_names: list[str]
    """Stations that had readings before and got more."""


def import_file(path: Path, database: Path, refit: Refit, constants: Mapping[str, str]) -> Imported:
    if is_database(path) or path.suffix.lower() == ".toml":
        raise InputError(
            f"{path} is not a table. Join databases with `emsurvey merge`, and give a survey "
            "file with --config."
        )
    dataset = _read(path, _own_file(database), refit, constants)
    # Nothing can be taken out of a store, so what would spoil its every fit is refused now.
    dataset.method.layout(dataset.usable, dataset.settings)
    file, table = dataset.file, dataset.raw
    del dataset  # Frees the calibrated copies of a large table.
    with Store(database, writable=True) as store, store.together():
        if not store.has_survey_file():
            store.add_survey_file(file)
        held = store.revision().last_reading_id
        new = import_table(store, table, path.name)
        reused = _reused_names(store, held, file.method.station_column) if held and new else []
    return Imported(new, len(table) - new, reused)


def _own_file(database: Path) -> SurveyFile | None:
    if not database.is_file() or not database.stat().st_size:
        return None
    with Store(database) as store:
        return store.survey_file() if store.has_survey_file() else None


def _read(
    path: Path, own: SurveyFile | None, refit: Refit, constants: Mapping[str, str]
) -> Dataset:
    beside = path.with_suffix(".toml") if path.is_file() else path
    config = refit.config or (beside if beside.is_file() else None)
    given = load_survey_file(config) if config else own
    given = given and given.changed(refit.changes)
    settings = given.settings if given else None
    if own and given:
        _refuse_other_settings(given, own)
        keys = _READING_KEYS & given.settings.model_fields_set
        settings = own.settings.model_copy(update={key: getattr(settings, key) for key in keys})
    method, table = read_table(
        path, settings=settings, stations=refit.stations, constants=constants
    )
    if given is None and refit.changes:  # They may say how to read it, now the method is known.
        given = bare_survey_file(method).changed(refit.changes)
        _, table = read_table(
            path, settings=given.settings, stations=refit.stations, constants=constants
        )
    file = own or given or bare_survey_file(method)
    if (crs := table_crs(table)) and not file.settings.crs:
        if own:
            raise InputError(
                f"{path} is on a map grid ({crs}), but {own.name} names none, so the two cannot "
                "be lined up. Give this table x and y on the survey's own grid."
            )
        file = file.changed({"crs": crs})
    return Dataset(path, file, table)


def _refuse_other_settings(given: SurveyFile, own: SurveyFile) -> None:
    differing = [
        key
        for key in sorted(given.settings.model_fields_set - _READING_KEYS - {"name"})
        if getattr(given.settings, key) != getattr(own.settings, key, None)
    ]
    if differing:
        raise InputError(
            f"{given.name} and {own.name} differ in {', '.join(differing)}, and one database has "
            "one survey file. Import into a new database, or join the two with `emsurvey merge`."
        )


def _reused_names(store: Store, last_old_reading: int, column: str) -> list[str]:
    old: set[str] = set()
    reused: dict[str, None] = {}
    for chunk in store.rows():
        for row in chunk:
            name = str(row.get(column, ""))
            if float(row["reading"] or 0) <= last_old_reading:
                old.add(name)
            elif name and name in old:
                reused[name] = None
    return list(reused)
