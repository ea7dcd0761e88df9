"""The survey file's section on a wide-area search."""

from typing import Annotated

from pydantic import Field, PositiveFloat, model_validator

from survey.core.settings import Attachment, Section
from survey.induction.target.settings import LocatingSettings


class SearchSettings(Section):
    outline_m: Annotated[list[tuple[float, float]], Field(min_length=3)] | None = None
    """The area's corners, east and north. Unset: round the mine map's workings."""
    outline_file: Attachment | None = None
    """Another way to give it: one line in a map's format or GPX, or a table of corners."""
    level_m: float | None = None
    """The mine's elevation."""
    depth_m: PositiveFloat | None = None
    """Of the mine below the stations; another way to give `level_m`."""
    moment_am2: PositiveFloat
    """The weakest transmitter that must not be missed."""
    likely_m: list[tuple[float, float]] = []
    """Places to listen near first, such as where the miners were last known to be."""
    wanted_chance: float = Field(0.9, ge=0.5, le=0.999)
    """A place is cleared once that transmitter would have been heard with this chance."""

    @model_validator(mode="after")
    def _gives_one_level_and_area(self) -> "SearchSettings":
        if (self.level_m is None) == (self.depth_m is None):
            raise ValueError("give either level_m, the mine's elevation, or depth_m")
        if self.outline_m and self.outline_file:
            raise ValueError("give either outline_m or outline_file")
        return self


class SearchingSettings(LocatingSettings):
    search: SearchSettings | None = None
