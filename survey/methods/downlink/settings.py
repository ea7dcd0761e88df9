"""The down-link method's survey file."""

import math
from itertools import pairwise
from typing import Literal

from pydantic import Field, PositiveFloat, model_validator

from survey.core.settings import Parameter, PositiveParameter, Section
from survey.core.units import Point
from survey.induction.receiver.settings import TransmitterSettings
from survey.induction.target.settings import (
    LocatingSettings,
    LoopDesign,
    PlaceSettings,
    WireSimulation,
)
from survey.induction.wires.power import WireDesign

_LEAST_POINTS = {"circle": 1, "loop": 3, "cable": 2, "line": 2}
_MARK_SHARE = 0.37  # Of the first run; two wires would meet there only by chance.


class SourceSettings(Section):
    """A wire that stays where it is laid."""

    name: str = Field(min_length=1)
    kind: Literal["circle", "loop", "cable", "line"]
    points_m: list[Point] = Field(max_length=200)
    """A circle's centre, a loop's corners, a cable's path, or two points on an endless line."""
    radius_m: PositiveFloat | None = None
    turns: int = Field(1, ge=1)
    current_a: PositiveFloat | None = None
    """Unset: `transmitter.current_a`."""

    @model_validator(mode="after")
    def _has_its_shape(self) -> "SourceSettings":
        least, is_exact = _LEAST_POINTS[self.kind], self.kind in ("circle", "line")
        if len(self.points_m) < least or (is_exact and len(self.points_m) > least):
            more = "" if is_exact else " or more"
            raise ValueError(f"a {self.kind} needs {least}{more} of [x, y, z] in points_m")
        if any(start[:2] == end[:2] for start, end in pairwise(self.points_m)):
            raise ValueError("two points in a row are at one place. Remove one")
        if (self.kind == "circle") != (self.radius_m is not None):
            raise ValueError("a circle needs radius_m, and no other kind has one")
        return self

    @property
    def mark_m(self) -> Point:
        """The point on the wire that stands for it in plans and tables."""
        start, end = self.points_m[0], self.points_m[min(1, len(self.points_m) - 1)]
        east_m, north_m, up_m = (a + _MARK_SHARE * (b - a) for a, b in zip(start, end, strict=True))
        return round(east_m + (self.radius_m or 0.0), 6), round(north_m, 6), round(up_m, 6)


class DownlinkTransmitter(TransmitterSettings):
    current_a: PositiveFloat | None = None
    """RMS, where no monitor measures it."""
    loop_radius_m: PositiveFloat | None = None
    """Of the portable loop that is laid at each station of [plan]."""
    turns: int = Field(1, ge=1)


class ReceiverTarget(PlaceSettings):
    """What is known of the buried receiver."""

    heading_deg: Parameter = Parameter()
    pitch_deg: Parameter = Parameter(value=0.0, sd=5.0)
    roll_deg: Parameter = Parameter(value=0.0, sd=5.0)
    gain: PositiveParameter = Parameter(value=1.0, sd=0.1)
    """The readings over what the loops' calibration and the stated currents would give."""


class DownlinkDesign(LoopDesign, WireDesign):
    setup_s: float = Field(600.0, ge=0)
    battery_wh: PositiveFloat = 200.0


class DownlinkSimulation(WireSimulation):
    heading_deg: float = 130.0
    pitch_deg: float = Field(2.0, ge=-80, le=80)
    roll_deg: float = Field(-3.0, ge=-180, le=180)
    gain: float = Field(1.0, ge=0)
    """Zero simulates a receiver that is out of reach."""
    heading_sd_deg: float = Field(0.0, ge=0)
    strength_sd_percent: float = Field(1.0, ge=0, le=50)
    """How far each wire's true strength is from the stated one."""


class DownlinkSettings(LocatingSettings):
    kind: Literal["downlink"] = "downlink"
    transmitter: DownlinkTransmitter = DownlinkTransmitter()
    sources: list[SourceSettings] = Field([], max_length=100)
    target: ReceiverTarget = ReceiverTarget()
    design: DownlinkDesign = DownlinkDesign()
    simulation: DownlinkSimulation = DownlinkSimulation()

    @model_validator(mode="after")
    def _is_a_down_link(self) -> "DownlinkSettings":
        attitude = {"heading_deg", "heading_offset_deg", "pitch_deg", "roll_deg"}
        for key in sorted(attitude & self.receiver.model_fields_set):
            raise ValueError(f"receiver.{key}: the buried receiver's attitude goes under [target]")
        if self.plan.base_every:
            raise ValueError("plan.base_every has no use here, where currents are known. Remove it")
        for number, source in enumerate(self.sources):
            for other in self.sources[:number]:
                if source.name.casefold() == other.name.casefold():
                    raise ValueError(
                        f"two sources are named {source.name!r}. Give each its own name"
                    )
                if math.dist(source.mark_m, other.mark_m) < 1e-5:
                    raise ValueError(
                        f"{other.name} and {source.name} begin alike. List one's points backwards, "
                        "or remove it"
                    )
        return self
