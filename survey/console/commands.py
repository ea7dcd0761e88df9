"""What each key does. None of it waits; a command that needs typing returns its form."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import cast

from survey.console import entries, setup_entries
from survey.console.form import Entry
from survey.console.scene import VIEWS, Scene, View, map_point_m
from survey.console.station_table_model import StationRow
from survey.console.stations import working_row
from survey.core.errors import InputError

_HELD_S = 0.1  # No finger presses a key three times in this; a keyboard's repeat does.


class Commands:
    """A key that cannot act now raises `InputError`, to say why."""

    def __init__(
        self, scene: Scene, close: Callable[[], None], toggle_sunlight: Callable[[], None]
    ) -> None:
        self._scene = scene
        self._survey, self._controls = scene.survey, scene.survey.controls
        self._close = close
        self._is_adding_here = False
        self._measure_times_s: deque[float] = deque(maxlen=3)
        self.sunlight = toggle_sunlight

    def measure(self) -> Entry | None:
        scene = self._scene
        self._need_acquisition()
        self._refuse_a_held_key()
        if scene.listened_s:
            self._controls.cut_short()
            self._tell("Ending the listen. What has been heard is kept.")
        elif self._is_held:
            self._controls.measure()
        elif scene.state.question or scene.state.unplaced:
            raise InputError("Answer the question first, with y or n.")
        elif scene.phase == "waiting":
            self._controls.measure()
        elif scene.phase == "roaming":
            return self.here()
        elif scene.phase == "complete" and self._survey.is_walked:
            self._controls.roam()
        elif scene.phase == "complete":
            raise InputError("The plan is finished. Add a station with a, or take advice with g.")
        return None

    def here(self) -> Entry | None:
        scene = self._scene
        if not self._survey.is_walked:
            raise InputError("This method's stations are not points on the ground. Add one with a.")
        self._need_acquisition()
        if self._is_held:
            raise InputError("Press m first, to switch on.")
        if scene.phase not in ("waiting", "roaming", "computing", "complete"):
            raise InputError("Wait until the receiver has finished.")
        if scene.fix is None:
            return entries.add(scene, self._behind() or self._ahead(), is_here=True)
        if not self._is_adding_here:
            self._is_adding_here = True
            work = partial(self._survey.measure_here, entries.free_name(scene), scene.fix_place)
            scene.controller.ask(work, self._after_adding_here)
        return None

    def navigate(self) -> None:
        scene = self._scene
        if scene.state.question or scene.state.unplaced:
            self.answer("no")
        elif not scene.targets:
            raise InputError("There is no estimate to go to yet.")
        else:
            later = scene.targets[scene.bound_for :]
            scene.bound_for_m = later[0].position_m if later else None

    def set_up(self) -> Entry:
        return setup_entries.set_up(self._scene)

    def new_hole(self) -> Entry:
        return setup_entries.new_hole(self._scene)

    def new_view(self) -> Entry:
        return setup_entries.new_view(self._scene)

    def join(self) -> Entry:
        return setup_entries.other_crew(self._scene)

    def pause(self) -> None:
        self._controls.pause()

    def search(self) -> None:
        self.show("meters")
        # At any other time the word would also start work that the operator has halted.
        if self._scene.phase not in ("waiting", "roaming") or self._controls.paused:
            raise InputError("Search works while the console says GO TO or FREE, with auto off.")
        self._controls.search()

    def automatic(self) -> None:
        is_on = not self._controls.automatic
        self._controls.set_automatic(is_on)
        auto = "Auto is on: only work that takes hands, such as moving a probe, waits for m."
        self._tell(auto if is_on else "Each station waits for m.")

    def follow(self) -> None:
        is_on = not self._survey.follows_guidance
        self._survey.follows_guidance = is_on
        self._scene.controller.ask(partial(self._survey.set_following, is_on))
        self._tell(f"Guidance is {'' if is_on else 'not '}followed.")

    def take_advice(self) -> None:
        def take() -> None:
            if not self._survey.take_advice():
                raise InputError("The advice is stale. Let the fit catch up, then press g again.")

        advice = self._scene.advice
        if not self._scene.is_stale and (not advice or advice.accuracy_reached or not advice.steps):
            raise InputError(advice.message if advice else "There is no advice yet.")
        self._scene.controller.ask(take)

    def answer(self, word: str) -> None:
        if step := self._scene.state.unplaced:
            self._scene.state.unplaced = None
            planned_m = map_point_m(self._scene.place_of(step))
            self._controls.give_place(planned_m if word == "yes" else None)
        elif question := self._scene.state.question:
            self._scene.state.question = ""
            self._controls.answer(word == "yes")
            self._tell(f"{question} Answered {word}.")

    def repeat(self) -> Entry:
        return entries.repeat(self._scene, _name(self._behind()))

    def skip(self) -> Entry:
        return entries.skip(self._scene, _name(self._ahead()))

    def exclude(self) -> Entry:
        return entries.exclude(self._scene, _name(self._behind()))

    def restore(self) -> Entry:
        stations = reversed(list(self._scene.station_table.stations.values()))
        excluded = next((station for station in stations if station.excluded), None)
        return entries.restore(self._scene, _name(self._scene.selected_station or excluded))

    def note(self) -> Entry:
        return entries.note(self._scene, _name(self._behind()))

    def add(self) -> Entry:
        return entries.add(self._scene, self._behind() or self._ahead())

    def correct(self) -> Entry:
        if step := self._scene.state.unplaced:
            return entries.place_without_fix(self._scene, step)
        station = self._behind() or self._ahead()
        if station is None:
            raise InputError("There is no station to correct.")
        if len(station.members) > 1:
            raise InputError(f"{station.name} is a run of many stations, with no one position.")
        return entries.correct(self._scene, station)

    def type_in(self) -> Entry:
        station = self._ahead()
        if station is None or station.name not in self._survey.logbook.steps:
            raise InputError("Add a station with a, or pick a planned one in the station table.")
        return entries.type_in(self._scene, station.name)

    def choose(self) -> Entry | None:
        station = self._scene.selected_station
        sighting = self._scene.state.sighting
        if self._scene.view == "meters" and sighting and sighting.heard:
            return setup_entries.set_up(self._scene, setup_entries.unmeasured_hz(self._scene))
        if station is None:
            return None
        if self._survey.logbook.states.get(station.name, "done") == "done":
            return None if self._scene.is_review else self.repeat()
        self._scene.controller.ask(partial(self._survey.logbook.choose, station.name))
        return None

    def fit(self) -> None:
        self._survey.request_fit(is_full=True)
        self._tell("Fitting afresh.")

    def units(self) -> None:
        self._scene.units = "ft" if self._scene.units == "m" else "m"

    def zoom(self) -> None:
        self._scene.is_zoomed = not self._scene.is_zoomed

    def show(self, view: str) -> None:
        scene = self._scene
        if view == "stations" and scene.view != view:
            scene.selected = working_row(scene)
        scene.view, scene.scrolled = cast(View, view), 0

    def turn(self, by: str) -> None:
        view = self._scene.view
        self.show(VIEWS[(VIEWS.index(view) + int(by)) % len(VIEWS) if view in VIEWS else 0])

    def leaf(self, by: str) -> None:
        self._scene.plot_number += int(by)

    def move(self, by: str) -> None:
        scene = self._scene
        if scene.view == "stations":
            scene.selected = max(
                min(scene.selected + int(by), len(scene.station_table.names) - 1), 0
            )
        else:
            scene.scrolled = max(scene.scrolled + int(by), 0)

    def quit(self) -> None:
        scene = self._scene
        is_finished = scene.is_review or scene.phase == "complete"
        if scene.is_quitting or is_finished:
            self._close()
        scene.is_quitting = True

    @property
    def _is_held(self) -> bool:
        return self._controls.paused or self._controls.stopped

    def _need_acquisition(self) -> None:
        if not self._survey.is_running():
            raise InputError("Acquisition has ended. Close the survey and open it again.")
        if self._scene.controller.is_stopping:
            raise InputError("Wait until the instruments have answered the stop.")

    def _refuse_a_held_key(self) -> None:
        """A key that repeats is not the crew's word, and would store stations never reached."""
        times_s = self._measure_times_s
        times_s.append(time.monotonic())
        if len(times_s) == times_s.maxlen and times_s[-1] - times_s[0] < _HELD_S:
            raise InputError("m is held down. Let go, and press it once for each station.")

    def _after_adding_here(self, refusal: str) -> None:
        self._is_adding_here = False
        if refusal:
            self._scene.state.tell(refusal, "warn")

    def _behind(self) -> StationRow | None:
        return self._scene.selected_station or self._scene.last_station

    def _ahead(self) -> StationRow | None:
        scene, step = self._scene, self._scene.station_table.next
        return scene.selected_station or scene.station_table.stations.get(step.name if step else "")

    def _tell(self, text: str) -> None:
        self._scene.state.tell(text)


def _name(station: StationRow | None) -> str:
    return station.name if station else ""
