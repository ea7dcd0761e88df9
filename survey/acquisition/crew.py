"""Stands between a rig and the people: waits for their word, keeping meters and position alive."""

import math
import time
from collections.abc import Callable

from daq.errors import InstrumentError
from survey.acquisition.controls import Controls
from survey.acquisition.events import Listener, PlaceWanted, Position, Question, Status
from survey.acquisition.logbook import Logbook
from survey.core.rig import Fix, Rig, Step
from survey.core.site import Site
from survey.core.units import Point
from survey.data.survey_file import SurveyFile

METER_INTERVAL_S = 0.25
_LONGEST_SHOWN_WALK_S = 2.0
_ARRIVED_M = 5.0


class Diverted(BaseException):
    """The operator paused, skipped, changed a setting or chose another step."""


class GuidedCrew:
    rig: Rig

    def __init__(
        self,
        logbook: Logbook,
        controls: Controls,
        site: Site | None,
        emit: Listener,
        *,
        attended: bool = True,
    ) -> None:
        self._logbook = logbook
        self._controls = controls
        self._site = site
        self._emit = emit
        self._attended = attended
        self._place: Step | None = None
        self._fix: Fix | None = None
        self._has_missed_fix = False
        self._rig_file = logbook.file

    def equip(self, rig: Rig, made_for: SurveyFile) -> None:
        self.rig, self._rig_file = rig, made_for

    def forget_place(self) -> None:
        self._place = None

    def go_to(self, step: Step) -> None:
        # After a reconnection the crew is still where it said it was.
        if step != self._place:
            self._wait_for_word(step)
            self._place = step
        if self._site:
            self._site.go_to(step)
            self.follow_fix()

    def confirm(self, question: str) -> bool:
        if self._site:
            return self._site.confirm(question)
        self._controls.take_word()
        self._emit(Question(question))
        self._controls.wait(lambda: self._controls.peek_word() in ("yes", "no"))
        return self._controls.take_word() == "yes"

    def place_without_fix(self, step: Step) -> Point | None:
        """Ask where the crew stands. With nobody to ask, or at the crew's wish, keep trying."""
        controls, is_diverted = self._controls, self._watch_for_diversion()
        if controls.automatic and not self._attended:
            return None
        self._show_fix(None)
        controls.take_word()
        self._emit(PlaceWanted(step))
        controls.wait(lambda: controls.peek_word() == "place" or is_diverted())
        if controls.take_word() != "place":
            self.forget_place()
            raise Diverted
        self._emit(Status("measuring", step))
        return controls.given_place_m

    def roam(self) -> None:
        """With nothing planned, keep the meters alive until there is something to do."""
        is_diverted = self._watch_for_diversion()
        self._emit(Status("roaming"))
        while not is_diverted() and (word := self._controls.take_word()) != "more":
            if word == "search":
                self._search(self._step_here(), Status("roaming"))
            self._look_around(is_diverted)

    def follow_fix(self) -> None:
        """Tell the screen where the crew is. A fix that is lost between stations is no fault."""
        try:
            fix = self.rig.fix() if self._attended else None
        except InstrumentError:
            fix = None
        # After a long reading the first look finds only old sentences, and discards them.
        if fix or self._has_missed_fix:
            self._show_fix(fix)
        self._has_missed_fix = fix is None

    def _show_fix(self, fix: Fix | None) -> None:
        if fix != self._fix:
            self._emit(Position(fix))
        self._fix = fix

    def _watch_for_diversion(self) -> Callable[[], bool]:
        logbook, planned = self._logbook, self._logbook.next_step()
        return lambda: (
            self._controls.paused
            or logbook.next_step() != planned
            or logbook.file is not self._rig_file
        )

    def _goes_by_itself(self, step: Step) -> bool:
        return self._controls.automatic and (self._site is not None or not step.needs_hands)

    def _wait_for_word(self, step: Step) -> None:
        controls, is_diverted = self._controls, self._watch_for_diversion()
        # A key pressed during the last station must not measure this one from the wrong place.
        controls.take_word()
        if controls.take_arrival() == step.name and not step.needs_hands:
            return
        if self._goes_by_itself(step):
            self._show_walk(step, is_diverted)
            return
        if self._site:
            self._site.set_out(step)
        waiting = Status("waiting", step, step.instruction)
        self._emit(waiting)
        while not is_diverted():
            word = controls.take_word()
            if word == "measure" or self._goes_by_itself(step):
                self._emit(Status("measuring", step))
                return
            if word == "search":
                if self._site:
                    self._site.go_to(step)
                self._search(step, waiting)
            self._look_around(is_diverted)
        raise Diverted

    def _show_walk(self, step: Step, is_diverted: Callable[[], bool]) -> None:
        """Let whoever watches a simulated survey see its crew walk, for a few seconds."""
        self.follow_fix()
        if not self._site or not self._fix:
            return
        self._site.set_out(step)
        self._emit(Status("waiting", step))
        end_s = time.monotonic() + _LONGEST_SHOWN_WALK_S
        while self._fix and time.monotonic() < end_s:
            if math.dist(self._fix.position_m[:2], step.position_m[:2]) < _ARRIVED_M:
                break
            self._controls.wait(is_diverted, METER_INTERVAL_S)
            if is_diverted():
                raise Diverted
            self.follow_fix()
        self._emit(Status("measuring", step))

    def _search(self, step: Step, afterwards: Status) -> None:
        self._emit(Status("searching", step))
        self._emit(self.rig.search(step))
        self._emit(afterwards)

    def _look_around(self, is_diverted: Callable[[], bool]) -> None:
        def is_wanted() -> bool:
            return bool(self._controls.peek_word()) or is_diverted()

        self._logbook.store.check()
        self.follow_fix()
        if not is_wanted() and (meters := self.rig.sample()):
            self._emit(meters)
        self._controls.wait(is_wanted, METER_INTERVAL_S)

    def _step_here(self) -> Step:
        """A search stores nothing, and gives its bearing and range from wherever it is made."""
        file = self._logbook.file
        position_m = self._fix.position_m if self._fix else (0.0, 0.0, 0.0)
        place = dict(zip(file.method.place_columns, position_m, strict=True))
        return file.method.step_at("here", place, file.settings)
