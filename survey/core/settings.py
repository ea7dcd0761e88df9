"""The parts of a survey file that every method shares, and the types its sections are built of."""

import json
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from daq import bounded_toml
from daq.errors import suggestion
from daq.lockins.averaging import Averaging
from daq.lockins.output_filter import OutputFilter
from daq.spec import InstrumentSpec
from models.constants import METRES_PER_FOOT
from survey.core.errors import InputError
from survey.core.units import Units, is_length_key, length_text, unit_suffix

_HEADER = re.compile(r"\s*(\[\[?)([^\[\]]+)\]\]?\s*(#.*)?$")
_KEY = re.compile(r"([\w.\"' \t-]++)=")
_MOST_FAULTS = 20
_WORDED = "worded"  # The type of a fault whose message is ready to show.


def describe(error: ValidationError, text: str, name: str) -> str:
    """Describe every fault, one a line, in the order of the file."""
    faults = sorted(
        (_line_of(fault["loc"], text) or 0, ".".join(map(str, fault["loc"])), _cause(fault))
        for fault in error.errors()
    )
    lines = [
        name + (f", line {line}" if line else "") + (f", key {key}" if key else "") + f": {cause}"
        for line, key, cause in faults[:_MOST_FAULTS]
    ]
    if len(faults) > _MOST_FAULTS:
        lines.append(f"There are {len(faults) - _MOST_FAULTS} more faults.")
    return "\n".join(lines)


def _cause(fault: ErrorDetails) -> str:
    if fault["type"] == "missing":
        return "it is missing. Add it."
    if fault["type"] == "extra_forbidden":
        hint = suggestion(str(fault["loc"][-1]), InstrumentSpec.model_fields)
        return f"there is no such key. {hint} A driver's own settings go under options."
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] in (_WORDED, "value_error"):
        return message if message.endswith((".", "?")) else f"{message}."
    wanted = re.sub(r"^\w+ should", "it should", message)
    wanted = re.sub(r"a valid dictionary.*", "a section", wanted).replace("valid tuple", "list")
    return f"{wanted}, but it is {fault['input']!r:.60}. Correct it."


def _cause_in_feet(fault: ErrorDetails) -> str:
    """Lengths are checked once they are in metres, which a limit and the value then show."""
    is_limit = fault["type"].startswith(("greater_than", "less_than"))
    cause = _cause(fault)
    return cause.replace(". Correct", " (both in metres). Correct") if is_limit else cause


def _line_of(place: Sequence[str | int], text: str) -> int | None:
    """Return the line of the longest leading part of `place` that the text spells out."""
    wanted = _normal([str(part) for part in place])
    best_line, best_length = None, 0
    section: list[str] = []
    items_seen: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            section = _normal(header[2].split("."))
            if header[1] == "[[":
                items_seen[header[2]] = items_seen.get(header[2], -1) + 1
                section.append(str(items_seen[header[2]]))
            path = section
        elif key := _KEY.match(line):
            path = section + _normal(key[1].split("."))
        else:
            continue
        if len(path) > best_length and wanted[: len(path)] == path:
            best_line, best_length = number, len(path)
    return best_line


def _normal(parts: Sequence[str]) -> list[str]:
    return [re.sub("_ft$", "_m", part.strip(" \t\"'").lower()) for part in parts]


MAX_STATIONS = 1_000_000
_SHAPEFILE_SIDECARS = (".dbf", ".prj", ".cpg")


def _feet_to_metres(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _feet_to_metres(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_feet_to_metres(item) for item in value]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value * METRES_PER_FOOT if is_number else value


def keys_in(units: Units, value: Any, is_length: bool = False) -> Any:
    """Return survey-file keys and their values with every length in a survey's own units."""
    if units == "m":
        return value
    if isinstance(value, dict):
        return {
            key.removesuffix("m") + "ft" if is_length_key(key) else key: keys_in(
                units, item, is_length or is_length_key(key)
            )
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [keys_in(units, item, is_length) for item in value]
    if not is_length or isinstance(value, bool) or not isinstance(value, int | float):
        return value
    feet = value / METRES_PER_FOOT
    return round(feet, 3) if abs(feet) >= 100 else float(f"{feet:.6g}")


def _as_choice(value: Any, annotation: Any) -> Any:
    """Match one of a key's fixed choices whatever the letter case."""
    if not isinstance(value, str) or get_origin(annotation) is not Literal:
        return value
    choices = {str(choice).lower(): choice for choice in get_args(annotation)}
    return choices.get(value.strip().lower(), value)


class Section(BaseModel):
    """A table of a survey file. Unknown keys are errors; any length may be given as `_ft`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _accept_as_typed(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Go on past a wrong key, so that one run finds every fault."""
        if not isinstance(data, dict):
            return validate(data)
        fields = {info.alias or name: info for name, info in cls.model_fields.items()}
        in_feet = {
            key.removesuffix("_m") + "_ft": key
            for key in fields
            if is_length_key(key) or unit_suffix(key) == "ohm_m"
        }
        accepted: dict[str, Any] = {}
        faults: list[_Fault] = []
        misspelt, given_in_feet = set(), {}
        for typed, value in data.items():
            key = typed if typed in fields else typed.strip().lower()
            if key in in_feet:
                key, value = in_feet[key], _feet_to_metres(value)
                given_in_feet[key] = typed
            if key not in fields:
                known = [*fields, *in_feet] if key.endswith("ft") else [*fields]
                misspelt |= {
                    (in_feet.get(near, near),) for near in get_close_matches(key, known, 1)
                }
                faults.append(((typed,), f"there is no such key. {suggestion(key, known)}"))
            elif key in accepted:
                faults.append(((), f"{key} is given twice, once as {typed}. Keep one."))
            else:
                accepted[key] = _as_choice(value, fields[key].annotation)
        try:
            section = validate(accepted)
        except ValidationError as error:
            for fault in error.errors():
                place = fault["loc"]
                if place and place[0] in given_in_feet:
                    faults.append(((given_in_feet[place[0]], *place[1:]), _cause_in_feet(fault)))
                elif fault["type"] != "missing" or len(place) > 1:
                    faults.append((place, _cause(fault)))
                elif place not in misspelt:
                    faults.append((place, _missing(fields[str(place[0])].annotation)))
        if faults:
            raise _validation_error(cls.__name__, faults)
        return section


_Fault = tuple[tuple[str | int, ...], str]


def _missing(annotation: Any) -> str:
    if get_origin(annotation) is not Literal:
        return "it is missing. Add it."
    return f"it is missing. Add it, as {' or '.join(map(json.dumps, get_args(annotation)))}."


def _validation_error(title: str, faults: Sequence[_Fault]) -> ValidationError:
    details = [
        InitErrorDetails(
            type=PydanticCustomError(_WORDED, "{cause}", {"cause": cause}), loc=place, input=None
        )
        for place, cause in faults
    ]
    return ValidationError.from_exception_data(title, details)


class Parameter(Section):
    """What is known of a fitted quantity: `"free"`, a fixed number, or `{value = …, sd = …}`."""

    value: float | None = None
    sd: float | None = Field(None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _accept_short_forms(cls, data: Any) -> Any:
        if data == "free":
            return {}
        if isinstance(data, str | bool | list):
            raise ValueError('give "free", a number to fix it, or {value = …, sd = …} as a prior')
        return {"value": data} if isinstance(data, int | float) else data

    @model_validator(mode="after")
    def _prior_has_a_value(self) -> "Parameter":
        if self.sd is not None and self.value is None:
            raise ValueError("a prior needs a value beside its sd")
        return self

    @property
    def is_free(self) -> bool:
        return self.value is None

    @property
    def is_fixed(self) -> bool:
        return self.value is not None and self.sd is None


@dataclass(frozen=True)
class AttachedFile:
    name: str
    content: bytes = field(repr=False)
    sidecars: tuple["AttachedFile", ...] = ()
    """The files that go with a shapefile."""


def _attach(name: Any, info: ValidationInfo) -> AttachedFile:
    if isinstance(name, AttachedFile):
        return name
    if not isinstance(name, str) or not info.context:
        raise ValueError("give a file's name in quotes, relative to the survey file")
    read_file = info.context["read_file"]
    try:
        content = read_file(name)
    except InputError as error:
        raise ValueError(str(error)) from error
    sidecars = []
    for suffix in _SHAPEFILE_SIDECARS if name.lower().endswith(".shp") else ():
        for sidecar in (name[:-4] + suffix, name[:-4] + suffix.upper()):
            with suppress(InputError):
                sidecars.append(AttachedFile(sidecar, read_file(sidecar)))
                break
    return AttachedFile(name, content, tuple(sidecars))


Attachment = Annotated[AttachedFile, PlainValidator(_attach)]
"""A file that the survey file names. It is stored with the survey, which so stays whole."""


class AcquisitionSettings(Section):
    time_constant_s: float = Field(0.1, gt=0)
    slope_db_octave: Literal[6, 12, 18, 24] = 12
    averages: int = Field(8, ge=1, le=10_000)
    reconnect_attempts: int = Field(5, ge=0, le=1000)
    reconnect_wait_s: float = Field(2.0, ge=0, le=600)

    @property
    def averaging(self) -> Averaging:
        output_filter = OutputFilter(self.time_constant_s, self.slope_db_octave // 6)
        return Averaging(output_filter, self.averages)


class GuidanceSettings(Section):
    follow: bool = False
    """After the plan, go on to the stations that guidance chooses."""
    accuracy_m: float | None = Field(None, gt=0)
    """Stop when no 95% interval reaches further than this from the estimate."""
    max_stations: int = Field(60, ge=1, le=MAX_STATIONS)
    walking_speed_m_s: float = Field(1.0, gt=0)
    unreachable_m: list[Annotated[list[tuple[float, float]], Field(min_length=3)]] = []
    """Polygons of east, north corners where nobody can stand."""


class SimulationSettings(Section):
    """The site behind instruments whose port is `emulated`. Each method adds its own keys."""

    seed: int = Field(1, ge=0)
    speed: float | None = Field(None, gt=0)
    """Simulated seconds a second. Unset: brisk in the console, and no waiting when headless."""


class Tie(Section):
    """A point that is known on both the mine's own grid and the survey's, such as a shaft."""

    drawn: tuple[float, float]
    """Its x and y in the map's file."""
    position_m: tuple[float, float]
    """Its east and north on the survey's grid."""


class MapSettings(Section):
    """The mine map. It is shown and drilled by, and never enters the fit."""

    file: Attachment | None = None
    """DXF, GeoJSON or a shapefile, which may be zipped."""
    crs: str | None = None
    """The map's coordinate system. Unset: what its file says, or else the survey's."""
    units: Units | None = None
    """Of its numbers. Unset: those of its grid, or what its file says, or else the survey's."""
    ties: list[Tie] = []
    """Two or more place a map that is on the mine's own grid. They overrule `crs` and `units`."""
    layers: list[str] = []
    """The layers to use. Unset: all that are switched on."""
    workings_layers: list[str] = []
    """Layers whose closed outlines are open workings. Unset: told from the layers' names."""
    pillar_layers: list[str] = []
    """Layers whose closed outlines are solid."""
    entry_height_m: float | None = Field(None, gt=0)
    """From floor to roof, which gives the depth to the roof over a transmitter on the floor."""
    position_sd_m: float = Field(2.0, gt=0)
    """How far the map may lie from the survey's grid: one standard deviation of x and of y."""
    hole_deviation_percent: float = Field(1.0, ge=0, le=20)
    """How far a drilled hole strays, as a share of its depth: likewise."""


class TerrainSettings(Section):
    """A digital elevation model, for planned stations' heights and the cover over a target."""

    file: Attachment | None = None
    """A GeoTIFF."""
    crs: str | None = None
    """Its coordinate system. Unset: what the file says, or else the survey's."""
    units: Units | None = None
    """Of its heights. Unset: what the file says, or else those of its grid."""


class SurveySettings(Section):
    kind: str
    name: str = ""
    units: Units = "m"
    """How lengths are shown. Keys always say their own unit."""
    crs: str | None = None
    """The projected coordinate system of x and y, such as `EPSG:32617`."""
    instruments: dict[str, InstrumentSpec] = {}
    acquisition: AcquisitionSettings = AcquisitionSettings()
    guidance: GuidanceSettings = GuidanceSettings()
    simulation: SimulationSettings = SimulationSettings()
    map: MapSettings = MapSettings()
    terrain: TerrainSettings = TerrainSettings()
    columns: dict[str, str] = {}
    """A table's own headers, each with the column it stands for."""
    station_columns: str | None = Field(None, pattern="(?i)^[PNEZD]{4,9}$")
    """The order of the columns in a table of stations that has no header, such as `PNEZD`."""

    def length(self, length_m: float, uncertainty_m: float | None = None) -> str:
        return length_text(length_m, self.units, uncertainty_m)


def _positive(parameter: Parameter) -> Parameter:
    if parameter.value is not None and parameter.value <= 0:
        raise ValueError('the value must be above zero. Correct it, or give "free"')
    return parameter


PositiveParameter = Annotated[Parameter, AfterValidator(_positive)]


def parse_changes(assignments: list[str] | None) -> dict[str, Any]:
    changes = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in units=ft.")
        try:
            changes[key.strip()] = bounded_toml.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key.strip()] = value.strip()
    return changes
