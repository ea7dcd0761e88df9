"""The interface of a survey method, which is all that the rest of the application knows of one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import ValidationError

from daq.clock import Clock
from models.arrays import BoolArray, FloatArray
from survey.core.errors import InputError
from survey.core.plots import Plot
from survey.core.result import Result
from survey.core.rig import Field, Rig, Step
from survey.core.settings import SurveySettings
from survey.core.site import Site
from survey.core.table import Column, Row, Table
from survey.core.units import Point

SettingsT = TypeVar("SettingsT", bound=SurveySettings)


@dataclass(frozen=True)
class Advice:
    message: str
    """What to do now and why, in a sentence."""
    steps: Sequence[Step] = ()
    """What to measure next, named unlike any step so far. Empty when nothing would help."""
    accuracy_reached: bool = False


@dataclass(frozen=True)
class Design:
    """What `plan` predicts for a survey not yet made."""

    findings: Sequence[str]
    values: Mapping[str, Any]
    """For JSON; each key carries its unit."""
    plots: Sequence[Plot] = ()
    warnings: Sequence[str] = ()
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Dotted survey-file keys, with the values that make the file follow this design."""


@dataclass(frozen=True)
class Layout:
    """Where things are, for maps and CAD."""

    stations_m: Mapping[str, Point]
    lines_m: Mapping[str, FloatArray] = field(default_factory=dict)
    """Holes and cables, each an (n, 3) path."""
    section_axis: Point | None = None
    """The level unit vector along the section, if the 95% region lies in one and not in plan."""
    areas_m: Mapping[str, FloatArray] = field(default_factory=dict)
    """Closed outlines in plan, such as that of a search, each (n, 3) and anticlockwise."""


class Method(ABC, Generic[SettingsT]):
    """Holds no state. Its module imports SciPy and the drivers only inside the calls."""

    name: ClassVar[str]
    title: ClassVar[str]
    target_noun: ClassVar[str]
    """What it looks for, as in "No tunnel was detected"."""
    settings_type: type[SettingsT]
    columns: ClassVar[Sequence[Column]]
    signatures: ClassVar[Sequence[frozenset[str]]]
    """A table with all the columns of one of these is this method's. The largest match wins."""
    station_column: ClassVar[str] = "station"
    """The column whose values `suspect_stations` and exclusions name."""
    place_columns: ClassVar[Sequence[str]] = ("x_m", "y_m", "z_m")
    """What the operator types to add a station or to correct its position."""
    entry_columns: ClassVar[Sequence[str]]
    """What the operator types, besides the place, for a reading from a hand-held meter."""

    def default_settings(self) -> SettingsT:
        """Return the settings for a table that comes with no survey file, if there can be any."""
        try:
            return self.settings_type(kind=self.name)
        except ValidationError:
            raise InputError(
                f"A {self.name} table needs a survey file. Give one with --config; "
                f"`emsurvey init {self.name} DIR` writes one to start from."
            ) from None

    @abstractmethod
    def plan(self, settings: SettingsT) -> Sequence[Step]:
        """Return the steps in order, refusing an impossible plan before anything moves."""

    def step_at(self, name: str, place: Row, settings: SettingsT) -> Step:
        """Return a step off the plan, from the operator's `place_columns`."""
        east_m, north_m, up_m = (float(place[column] or 0.0) for column in self.place_columns)
        return Step(name, {self.station_column: name, **place}, (east_m, north_m, up_m))

    @abstractmethod
    def rig(self, settings: SettingsT, field: Field) -> Rig: ...

    @abstractmethod
    def site(self, settings: SettingsT, clock: Clock) -> Site: ...

    def named(self, table: Table) -> Table:
        """Name the stations of a table that need not, so that the crew can refer to them."""
        return table

    def calibrate(self, table: Table, settings: SettingsT) -> Table:
        """Add the columns that the estimator needs, from the raw ones, keeping every row.

        Doing so twice changes nothing, so an exported table locates as its database does.
        """
        return table

    def is_usable(self, table: Table, settings: SettingsT) -> BoolArray:
        """Tell which rows are given to `locate`, `plots`, `advise` and `layout`."""
        return table.is_usable()

    @abstractmethod
    def locate(self, table: Table, settings: SettingsT) -> Result:
        """Estimate from calibrated, usable readings, however few. Repeats to the last digit."""

    def update(self, table: Table, settings: SettingsT, previous: Result | None) -> Result:
        """Estimate while readings arrive: quicker than `locate`, by starting from `previous`."""
        return self.locate(table, settings)

    @abstractmethod
    def plots(self, table: Table, settings: SettingsT, result: Result) -> Sequence[Plot]:
        """Return the map or section first, then profiles and residuals, detected or not."""

    def images(self, table: Table, settings: SettingsT) -> Sequence[Plot]:
        """Return pictures of the ground that are too slow for the live path."""
        return ()

    def records(self, table: Table, settings: SettingsT) -> Sequence[Plot]:
        """Return pictures of what the instrument recorded, from every reading, fitted or not."""
        return ()

    def advise(
        self, table: Table, settings: SettingsT, result: Result, here: Step | None
    ) -> Advice | None:
        """Say what to measure next."""
        return None

    @abstractmethod
    def design(self, settings: SettingsT) -> Design: ...

    def layout(self, table: Table, settings: SettingsT) -> Layout:
        names = table.text(self.station_column)
        points_m = [(east, north, up) for east, north, up in table.points_m().tolist()]
        return Layout(dict(zip(names, points_m, strict=True)))
