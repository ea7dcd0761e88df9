"""A survey in progress: its store, instruments and live fit, as one object for a front end."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from survey.acquisition.bench import Bench, is_simulated, simulated_site
from survey.acquisition.changes import Change, Resumed, resume, setting
from survey.acquisition.controls import Controls, WatchedClock
from survey.acquisition.events import (
    Amended,
    Estimated,
    Event,
    FitFailed,
    Listener,
    Notice,
    Saved,
    Status,
)
from survey.acquisition.live_fit import FitRequest, Fitter, LiveFit, estimate
from survey.acquisition.logbook import Logbook
from survey.acquisition.session import Session
from survey.core.errors import InputError, StorageError
from survey.core.files import is_database, refuse_source
from survey.core.rig import Step
from survey.core.sources import Source
from survey.core.table import Row
from survey.data.store.store import Store
from survey.data.survey_file import SurveyFile

_WATCHABLE_SPEED = 8.0
_CLOSING_TIMEOUT_S = 60.0


@dataclass(frozen=True)
class RunOptions:
    attended: bool = False
    """An operator is at the console, so a fault or the plan's end waits for them."""
    automatic: bool = False
    """Measure each step without waiting for the crew's word."""
    follow_guidance: bool = False
    review: bool = False
    """Leave the instruments alone."""
    wire_log: Path | None = None
    other_crews: Sequence[Path] = ()
    """Databases or tables to take in, at the start and after each station."""
    on_start: Callable[[], None] = lambda: None
    """Called once the survey has taken charge of switching the instruments off."""


class LiveSurvey:
    """Making one checks everything and moves nothing. `start` begins; leaving `with` ends."""

    def __init__(
        self,
        file: SurveyFile,
        database: Path,
        listener: Listener,
        options: RunOptions,
        fitter: Fitter = estimate,
    ) -> None:
        self.options = options
        self.listener = listener
        self.follows_guidance = options.follow_guidance or file.settings.guidance.follow
        self.controls = Controls(
            automatic=options.automatic, paused=options.attended and not options.automatic
        )
        self.error: Exception | None = None
        """What ended the session, if anything did."""
        self.bench: Bench | None = None
        self._session: Session | None = None
        self._crew_stamps: dict[Path, list[tuple[int, int]]] = {}
        self._is_closed = False
        self._here: Step | None = None
        self._thread = threading.Thread(target=self._run, name="acquisition", daemon=True)
        with ExitStack() as undo:
            self._open(file, database, undo)
            self._fit = LiveFit(database, self._emit, fitter)
            undo.callback(self._fit.close)
            self._undo = undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def file(self) -> SurveyFile:
        """The survey file with the crew's changes."""
        return self.logbook.file

    @property
    def is_walked(self) -> bool:
        """Whether a station is a point on the ground, which the crew may choose as it goes."""
        return tuple(self.file.method.place_columns) == ("x_m", "y_m", "z_m")

    @property
    def unused_instruments(self) -> set[str]:
        return self._session.unused_instruments if self._session else set()

    def start(self) -> None:
        self.request_fit(is_full=self.options.review)
        if self._session:
            self._thread.start()
            self.options.on_start()
        else:
            self._tell_notices()

    def is_running(self, wait_s: float = 0.0) -> bool:
        if self._thread.is_alive():
            self._thread.join(wait_s)
        return self._thread.is_alive()

    def stop(self) -> None:
        """Switch off transmitters and stop winches now. Returns when they have answered."""
        if self._session:
            self._session.stop()

    def close(self) -> None:
        self.controls.close()
        if self.is_running():
            self.stop()
            self.is_running(_CLOSING_TIMEOUT_S)
        try:
            if not self._is_closed:
                self.logbook.store.check()
        except StorageError as error:  # It names the file that the readings were rescued to.
            self.error = error
        finally:
            self._is_closed = True
            self._undo.close()

    def set_following(self, follows: bool) -> None:
        self.follows_guidance = follows
        if not follows:
            self.logbook.spare(frozenset(), "")
        if follows and self.logbook.next_step() is None:
            self.controls.look_for_work()
        self.controls.nudge()

    def request_fit(self, *, is_full: bool = False) -> None:
        self._fit.request(FitRequest(self.logbook.revision, self._here, is_full))

    def wait_for_fit(self, give_up: Callable[[], bool] = bool) -> None:
        """Wait, until the operator stops or pauses, for a fit of everything stored."""
        self.controls.wait(lambda: self._is_fit_current() or self.controls.paused or give_up())

    def take_advice(self) -> bool:
        """Put the steps that guidance advises next in the plan, if it advises any."""
        latest = self._fit.latest
        if not isinstance(latest, Estimated) or latest.revision != self.logbook.revision:
            return False
        if latest.advice is None or latest.advice.accuracy_reached or not latest.advice.steps:
            return False
        steps, logbook = latest.advice.steps, self.logbook
        # It may name a station of the plan, or one that it has advised before.
        if all(_is_same_station(logbook.steps.get(step.name), step) for step in steps):
            states = {logbook.states[step.name] for step in steps}
            if "skipped" in states:
                return False
            if "done" not in states:
                for step in reversed(steps):
                    logbook.choose(step.name)
                return True
        logbook.add_steps([self._with_free_name(step) for step in steps], latest.advice.message)
        return True

    def take_in(self, path: Path, crew: str = "") -> None:
        """Add what is new in another crew's database or table."""
        from survey.data.crews import take_in

        taken = take_in(self.logbook.store, path, crew)
        self.logbook.catch_up(" ".join([taken.message, *taken.remarks]))

    def measure_here(self, name: str, place: Row) -> None:
        """Add a station where the crew stands, and measure it without another word."""
        step = self.file.method.step_at(name, place, self.file.settings)
        self.controls.arrive(name)
        try:
            self.logbook.add_steps([step], "measured where the crew stood")
        except (InputError, StorageError):
            self.controls.take_arrival()  # Or a later station of that name would wait for nobody.
            raise

    def change(self, change: Change) -> None:
        """Check and store a change of settings. It holds from the next reading on."""
        file = change.applied_to(self.file)
        plan = self._plan(file)
        if self._session:
            self._session.make_rig(file)
        known = self.logbook.steps
        has_moved = any(known.get(step.name, step).position_m != step.position_m for step in plan)
        self.logbook.adopt(file, plan, change.as_note(self.file))
        if has_moved and setting(file.settings, "search"):
            self._emit(
                Notice(
                    f"{change.message} The listening stations are laid out afresh to suit: go by "
                    "the console, and not by waypoints made before."
                )
            )

    def _open(self, given: SurveyFile, database: Path, undo: ExitStack) -> None:
        # A new database is made last, so that a refused survey file leaves none behind.
        exists = is_database(database)
        store = undo.enter_context(Store(database, writable=True)) if exists else None
        stored = store.survey_file() if store and store.has_survey_file() else None
        resumed = resume(given, stored, store.amendments()) if store and stored else Resumed(given)
        file = resumed.file
        plan = self._plan(file)
        if not (plan or stored or self.options.attended):
            raise InputError(
                f"{file.name} plans no stations. Add [plan.grid] or [[plan.stations]], or run it "
                "in the console, where the crew measures wherever it stands."
            )
        doubts = _doubts_of_map(file, plan)
        if self.options.wire_log:
            sources: list[Path | Source] = [database, *file.sources, *self.options.other_crews]
            refuse_source(self.options.wire_log, sources)
        clock = None if self.options.review else self._open_instruments(file, undo)
        store = store or undo.enter_context(Store(database, writable=True))
        with store.together():  # A refusal below leaves the stored survey file as it was.
            store.add_survey_file(file)
            for note in resumed.notes:
                store.add_amendment(note)
            self.logbook = Logbook(store, file, plan, self._emit)
            if self.bench and clock:
                self._refuse_to_mix(self.bench, database)
                self._session = Session(
                    self.logbook,
                    self.bench,
                    clock,
                    self.controls,
                    self._emit,
                    attended=self.options.attended,
                    between_steps=self._between_steps,
                )
        self.controls.roams = self.options.attended and self.is_walked and not plan
        self._notices = [*store.warnings, *doubts, *resumed.notices]
        if stored and stored.settings != file.settings and self.logbook.revision.last_reading_id:
            self._notices.append("The survey file has changed, and applies to old readings too.")

    def _plan(self, file: SurveyFile) -> Sequence[Step]:
        try:
            return file.method.plan(file.settings)
        except InputError:
            if self.options.review:  # An imported survey has readings but no plan.
                return []
            raise

    def _open_instruments(self, file: SurveyFile, undo: ExitStack) -> WatchedClock:
        simulated = is_simulated(file)
        speed: float | None = 1.0
        if simulated:
            speed = file.settings.simulation.speed or (
                _WATCHABLE_SPEED if self.options.attended else None
            )
        clock = WatchedClock(speed, self.controls, self._emit)
        site = simulated_site(file, clock.source) if simulated else None
        self.bench = undo.enter_context(Bench(file, clock, site, self.options.wire_log))
        return clock

    def _refuse_to_mix(self, bench: Bench, database: Path) -> None:
        held, coming = ("measured", "simulated") if bench.site else ("simulated", "measured")
        if held in self.logbook.origins:
            raise InputError(
                f"{database} holds {held} readings, and this run would add {coming} ones. "
                "Nothing was changed. Name a new database with --db."
            )

    def _run(self) -> None:
        assert self._session is not None
        try:
            self._tell_notices()
            self._session.run()
        except Exception as error:
            self.error = error
            if self.options.attended:
                self._emit(Status("fault", None, f"{error} Close the survey and open it again."))

    def _tell_notices(self) -> None:
        for message in self._notices:
            with suppress(OSError):  # The session must still run, to switch off.
                self._emit(Notice(message))

    def _is_fit_current(self) -> bool:
        latest = self._fit.latest
        return latest is not None and latest.revision == self.logbook.revision

    def _between_steps(self) -> None:
        for path in self.options.other_crews:
            self._take_in_if_changed(path)
        self._follow_guidance()

    def _take_in_if_changed(self, path: Path) -> None:
        """A crew that has not reported yet, or whose file is half copied, stops nobody."""
        files = filter(Path.exists, (path, path.with_name(f"{path.name}-wal")))
        stamp = [(each.stat().st_mtime_ns, each.stat().st_size) for each in files]
        if stamp != self._crew_stamps.get(path):
            self._crew_stamps[path] = stamp
            try:
                self.take_in(path)
            except InputError as error:
                self._emit(Notice(str(error)))

    def _follow_guidance(self) -> None:
        """Guidance adds to a finished plan, but it leads a wide-area search from the start."""
        logbook = self.logbook
        if not (self.follows_guidance and logbook.revision.last_reading_id):
            return
        planned = logbook.next_step()
        if planned and (logbook.is_next_chosen() or planned.name not in self._listening_names):
            return
        most = self.file.settings.guidance.max_stations
        if len(logbook.steps) - logbook.planned_count >= most:
            self._emit(Notice(f"Guidance has added its {most} stations (guidance.max_stations)."))
            return

        def is_overruled() -> bool:
            return not self.follows_guidance or logbook.next_step() != planned

        if not self._is_fit_current():
            self._emit(Status("computing"))
            self.wait_for_fit(is_overruled)
        if is_overruled() or not self._is_fit_current() or self.take_advice():
            return
        advice = self._fit.latest.advice if isinstance(self._fit.latest, Estimated) else None
        if planned and advice and not advice.steps:
            logbook.spare(self._listening_names, "The other listening stations are not needed.")

    @property
    def _listening_names(self) -> frozenset[str]:
        """The stations that a wide-area search has laid out, as against the crew's own."""
        method, settings = self.file.method, self.file.settings
        if not setting(settings, "search"):
            return frozenset()
        own = {step.name for step in method.plan(settings.model_copy(update={"search": None}))}
        return frozenset(step.name for step in method.plan(settings)) - own

    def _with_free_name(self, step: Step) -> Step:
        name = step.name
        while name in self.logbook.steps:
            name += "+"
        place = {key: name if cell == step.name else cell for key, cell in step.place.items()}
        return replace(step, name=name, place=place)

    def _emit(self, event: Event) -> None:
        if isinstance(event, Saved):
            self._here = event.step
        if isinstance(event, Saved | Amended):
            self.request_fit()
        elif isinstance(event, Status) and event.phase == "complete" and self.options.attended:
            self.request_fit(is_full=True)
        elif isinstance(event, Estimated) and event.is_full and event.revision.last_reading_id:
            with suppress(StorageError):  # It can be made again; the next reading tells of it.
                self.logbook.store.add_result(event.result.to_json(), self.file, event.revision)
        if isinstance(event, Amended | Saved | Estimated | FitFailed):
            self.controls.nudge()
        self.listener(event)


def _is_same_station(known: Step | None, advised: Step) -> bool:
    return known is not None and known.place == advised.place


def _doubts_of_map(file: SurveyFile, plan: Sequence[Step]) -> list[str]:
    """Open any mine map and terrain, so that a bad one is refused before anything is stored."""
    if not (file.settings.map.file or file.settings.terrain.file):
        return []
    from survey.tables.maps.loading import site_warnings  # Its libraries are slow to import.

    return site_warnings(file.settings, [step.position_m for step in plan])
