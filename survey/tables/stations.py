"""A table of the stations' coordinates, apart from their readings."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.errors import suggestion
from survey.core.errors import InputError
from survey.core.printing import counted, listed
from survey.core.table import Column, Table
from survey.tables.account import Account, with_account
from survey.tables.cells import parse_sheet
from survey.tables.column_account import say_what_was_not_used, say_what_was_read
from survey.tables.delimited import open_text
from survey.tables.headers import Vocabulary, keys_of
from survey.tables.limits import read_bytes
from survey.tables.opening import is_workbook, open_sheet
from survey.tables.positions import GEOGRAPHIC_COLUMNS, on_grid
from survey.tables.sheet import NoHeaderError, Sheet

_PLACE_COLUMNS = (
    Column("station", "Its name", True, True, ("stn", "point", "name", "site", "id")),
    Column("x_m", "East", required=True, aliases=("easting", "east")),
    Column("y_m", "North", required=True, aliases=("northing", "north")),
    Column("z_m", "Up", aliases=("elevation", "elev", "height", "altitude")),
    *GEOGRAPHIC_COLUMNS,
)
_LETTERS = {"P": "Point", "N": "Northing", "E": "Easting", "Z": "Elevation", "D": "Description"}
_COORDINATES = ("x_m", "y_m", "z_m")


def open_stations(
    path: Path, vocabulary: Vocabulary, order: str | None = None, content: bytes | None = None
) -> Sheet:
    """`order`, such as `PNEZD`, names the columns of a file that has no header."""
    content = read_bytes(path) if content is None else content
    score = vocabulary.score

    def station_score(row: Sequence[str]) -> int:
        """In a workbook, the sheet of readings is not the one with the stations."""
        is_of_readings = any(re.match("freq|axis|magnitude", key) for key in keys_of(row))
        return min(score(row), 2) if is_of_readings and is_workbook(content) else score(row)

    try:
        return open_sheet(content, str(path), station_score)
    except NoHeaderError as error:
        if is_workbook(content):
            raise
        if not order:
            raise InputError(
                f"{error} Or state the order and the unit, which are never guessed: --set "
                "station_columns=ORDER --set units=UNIT, where ORDER is PNEZD (point, northing, "
                "easting, elevation, description), PENZD or the like, and UNIT is m or ft."
            ) from error
    sheet = open_text(content, str(path), score, [_LETTERS[letter] for letter in order.upper()])
    sheet.account.notes.append(f"It has no header, and was read as {order.upper()}.")
    return sheet


def read_stations(
    sheet: Sheet, vocabulary: Vocabulary, key: str, crs: str | None, *, needs_height: bool = True
) -> Table:
    """Return a table of stations, each named in the column `key`."""
    fields = vocabulary.match(sheet)
    table = parse_sheet(sheet, fields)
    say_what_was_not_used(sheet, fields, table, may_matter=False)
    table = on_grid(table, crs, fields, sheet.account)
    for name in (key, *_COORDINATES)[: 3 + needs_height]:
        if name not in table.columns:
            vocabulary.refuse_for_want_of_unit(sheet, [name])
            raise InputError(
                f"{sheet.source}, row {sheet.header_row}: there is no column {name}. A table of "
                f"stations needs {key}, x_m and y_m (or latitude and longitude) and z_m."
            )
    say_what_was_read(sheet, fields)
    sheet.account.read.insert(0, f"Read {counted(len(table), 'station')}.")
    return with_account(table, sheet.account)


def read_places(
    path: Path,
    crs: str | None,
    units: str | None = None,
    *,
    content: bytes | None = None,
    needs_names: bool = True,
) -> Table:
    """Return `station`, `x_m`, `y_m` and, if the file has it, `z_m`, from a table or a GPX file.

    Latitude and longitude go to `crs`, or with none to the UTM zone that the `crs` column names.
    `content` is the file's, if it has been read already.
    """
    vocabulary = Vocabulary(_PLACE_COLUMNS, assumed={"m": units} if units else {})
    sheet = open_stations(path, vocabulary, content=content)
    return read_stations(
        sheet, vocabulary, "station" if needs_names else "x_m", crs, needs_height=False
    )


def join_stations(
    readings: Table, stations: Table, key: str, names: Iterable[str], account: Account
) -> Table:
    """Give each reading its station's values in the columns `names`, over any of its own."""
    rows = _station_rows(stations, key)
    folded = {_folded(name): row for name, row in rows.items()}
    if len(folded) < len(rows):  # Letter case tells some of them apart.
        folded = {}
    wanted = readings.text(key)
    found = np.array([rows.get(name, folded.get(_folded(name), -1)) for name in wanted])
    for index in np.flatnonzero((found < 0) & np.isnan(readings.numbers("x_m")))[:1]:
        hint = suggestion(wanted[index], list(rows)[:20])
        readings.fail(index, key, f"{wanted[index]!r} is not in {stations.source}. {hint}")
    for name in ("x_m", "y_m", "z_m"):
        for row in np.intersect1d(np.flatnonzero(np.isnan(stations.numbers(name))), found)[:1]:
            stations.fail(row, name, "the cell is empty, and the station has readings. Fill it in.")
    is_own = ~np.isnan(readings.numbers("x_m"))
    if (is_own & (found >= 0)).any():
        account.notes.append(f"Positions from {stations.source} replace the table's own.")
    if (found < 0).any():
        account.warnings.append(
            f"Stations that are not in {stations.source} keep the table's own positions: "
            f"{listed(wanted[found < 0])}. Check that both are on one grid."
        )
    columns = dict(readings.columns)
    for name in names:
        if name in stations and name != key:
            read = Table.text if stations.is_text(name) else Table.numbers
            columns[name] = np.where(found < 0, read(readings, name), read(stations, name)[found])
    return replace(readings, columns=columns)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _station_rows(stations: Table, key: str) -> Mapping[str, int]:
    rows: dict[str, int] = {}
    points_m = stations.points_m()
    for row, name in enumerate(stations.text(key)):
        if not np.array_equal(points_m[rows.setdefault(name, row)], points_m[row], equal_nan=True):
            stations.fail(row, key, f"{name!r} is also listed above, elsewhere. Keep one of them.")
    return rows
