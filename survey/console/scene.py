"""Everything that the screen is drawn from: the survey's state, and the operator's choices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from survey.acquisition.changes import has_setting, setting
from survey.acquisition.events import Estimated, Phase
from survey.acquisition.live_survey import LiveSurvey
from survey.console.controller import Controller
from survey.console.geography import Geography
from survey.console.keys import Work
from survey.console.state import State
from survey.console.station_table_model import StationRow, StationTableModel
from survey.core.method import Advice
from survey.core.plots import Plot
from survey.core.result import Target
from survey.core.rig import Fix, Step
from survey.core.settings import SurveySettings
from survey.core.table import Row
from survey.core.units import Point, Units

View = Literal["overview", "plots", "stations", "meters", "result", "log", "help"]
VIEWS: tuple[View, ...] = ("overview", "plots", "stations", "meters", "result", "log")
_NEAR_ENOUGH_M = 1.0


@dataclass
class Scene:
    controller: Controller
    units: Units
    view: View = "overview"
    plot_number: int = 1
    is_zoomed: bool = False
    selected: int = 0
    scrolled: int = 0
    """Lines from the top of the result or the help, or from the end of the log."""
    is_quitting: bool = False
    bound_for_m: Point | None = None
    """Where the target that the crew navigates to was estimated to be, when it was picked."""
    crew_file: str = ""
    crew_name: str = ""
    """As last typed for another crew, whose file is taken in again and again."""

    @property
    def survey(self) -> LiveSurvey:
        return self.controller.survey

    @property
    def settings(self) -> SurveySettings:
        return self.survey.file.settings

    @property
    def work(self) -> Work:
        if self.survey.is_walked:
            return "walking"
        return "holes" if has_setting(self.settings, "plan.views") else "other"

    @property
    def geography(self) -> Geography:
        return self.controller.geography

    @property
    def planned_steps(self) -> list[Step]:
        return list(self.survey.logbook.steps.values())

    @property
    def state(self) -> State:
        return self.controller.state

    @property
    def station_table(self) -> StationTableModel:
        return self.controller.station_table

    @property
    def is_review(self) -> bool:
        return self.survey.bench is None

    @property
    def is_simulated(self) -> bool:
        return self.station_table.is_simulated or bool(self.survey.bench and self.survey.bench.site)

    @property
    def phase(self) -> Phase:
        """A stop shows at once, without waiting for acquisition to notice it."""
        phase = self.state.status.phase
        return "stopped" if self.survey.controls.stopped and phase != "fault" else phase

    @property
    def listened_s(self) -> float | None:
        """How far a long listen has got, while one is under way."""
        state = self.state
        is_current = state.metered_s > state.status_s and self.phase in ("measuring", "searching")
        return state.meters.listened_s if state.meters and is_current else None

    @property
    def is_stale(self) -> bool:
        estimate = self.state.estimate
        return estimate is not None and estimate.revision != self.survey.logbook.revision

    @property
    def estimate(self) -> Estimated | None:
        """The latest fit of any readings at all."""
        estimate = self.state.estimate
        return estimate if estimate and estimate.revision.last_reading_id else None

    @property
    def plots(self) -> Sequence[Plot]:
        return self.estimate.plots if self.estimate else ()

    @property
    def targets(self) -> Sequence[Target]:
        return self.estimate.result.targets if self.estimate else ()

    @property
    def bound_for(self) -> int:
        """That target's number from 1, or 0. It goes by place: a new fit may renumber them."""
        if (at_m := self.bound_for_m) is None or not self.targets:
            return 0
        return 1 + int(np.argmin([math.dist(each.position_m, at_m) for each in self.targets]))

    @property
    def destination(self) -> Target | None:
        return self.targets[self.bound_for - 1] if self.bound_for else None

    @property
    def advice(self) -> Advice | None:
        return self.estimate.advice if self.estimate and not self.is_stale else None

    @property
    def step(self) -> Step | None:
        """What is being measured, or is to be next."""
        status = self.state.status
        is_under_way = self.phase in ("waiting", "measuring", "searching", "reconnecting")
        return status.step if is_under_way else self.station_table.next

    @property
    def last_station(self) -> StationRow | None:
        return self.station_table.stations.get(self.station_table.last)

    @property
    def selected_station(self) -> StationRow | None:
        """The station under the cursor, while the station table is in view."""
        names = self.station_table.names
        if self.view != "stations" or not names:
            return None
        return self.station_table.stations[names[min(self.selected, len(names) - 1)]]

    @property
    def uses_gnss(self) -> bool:
        return not self.is_review and bool(setting(self.settings, "receiver.position"))

    @property
    def fix(self) -> Fix | None:
        return self.state.fix if self.uses_gnss else None

    @property
    def fix_place(self) -> Row:
        return (
            dict(zip(("x_m", "y_m", "z_m"), self.fix.position_m, strict=True)) if self.fix else {}
        )

    @property
    def here_m(self) -> Point | None:
        """The fix or, without one, the station measured last."""
        if self.fix:
            return self.fix.position_m
        return map_point_m(self.last_station.place) if self.last_station else None

    def way_to(self, end_m: Point | None) -> str:
        """Return the walk from where the crew is, or "" if it is there or cannot walk there."""
        if self.here_m is None or end_m is None or self.has_reached(end_m):
            return ""
        way = self.geography.walk_text(self.here_m, end_m, self.units)
        return way if self.fix or not way else f"{way} from {self.station_table.last}"

    def has_reached(self, end_m: Point | None) -> bool:
        """Tell whether the fix is too near a place for a bearing to mean anything."""
        if self.fix is None or end_m is None:
            return False
        apart_m = math.dist(self.fix.position_m[:2], end_m[:2])
        return apart_m < max(2 * (self.fix.sd_m or 0.0), _NEAR_ENOUGH_M)

    def place_of(self, step: Step) -> Row:
        station = self.station_table.stations.get(step.name)
        return station.place if station else step.place


def map_point_m(place: Row) -> Point | None:
    """Return a place that the crew can walk to; None for one such as a depth in a hole."""
    east_m, north_m, up_m = (place.get(f"{axis}_m") for axis in "xyz")
    if not isinstance(east_m, int | float) or not isinstance(north_m, int | float):
        return None
    return east_m, north_m, up_m if isinstance(up_m, int | float) else 0.0
