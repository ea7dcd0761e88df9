"""The acquisition loop: connect, measure, commit, recover, and switch off on every way out."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from daq.errors import InstrumentError, LinkError, SetupError
from daq.roles import PositionSource
from survey.acquisition.bench import Bench
from survey.acquisition.controls import Controls, Interrupted, WatchedClock
from survey.acquisition.crew import METER_INTERVAL_S, Diverted, GuidedCrew
from survey.acquisition.events import Health, Listener, Notice, Safety, Status
from survey.acquisition.logbook import Logbook
from survey.core.errors import InputError, StorageError
from survey.core.rig import Field, Rig, Step
from survey.data.survey_file import SurveyFile

RoleT = TypeVar("RoleT")


@dataclass
class _Loan:
    """Lends a rig its instruments, and notes which it took."""

    bench: Bench
    taken: set[str] = field(default_factory=set)

    def get(self, name: str, role: type[RoleT] | Any) -> RoleT:
        self.taken.add(name)
        return self.bench.get(name, role)

    def needed(self) -> list[str]:
        """A GNSS receiver that the crew has stopped using may well be dead or unplugged."""
        return [
            name
            for name, instrument in self.bench.instruments.items()
            if name in self.taken or not isinstance(instrument, PositionSource)
        ]


class Session:
    """`run` has a thread to itself. `stop` and the controls are for the others."""

    def __init__(
        self,
        logbook: Logbook,
        bench: Bench,
        clock: WatchedClock,
        controls: Controls,
        emit: Listener,
        *,
        attended: bool,
        between_steps: Callable[[], None],
    ) -> None:
        """An attended session outlives faults and its plan; an unattended one ends there."""
        self._logbook = logbook
        self._bench = bench
        self._controls = controls
        self._emit = emit
        self._attended = attended
        self._between_steps = between_steps
        self._clock = clock
        self._crew = GuidedCrew(logbook, controls, bench.site, emit, attended=attended)
        self._file = logbook.file
        self._rig, self._loan = self.make_rig(self._file)
        self._crew.equip(self._rig, self._file)
        self._is_started = False
        self._has_connected = False
        self._failures = 0

    @property
    def unused_instruments(self) -> set[str]:
        return self._bench.instruments.keys() - self._loan.needed()

    def make_rig(self, file: SurveyFile) -> tuple[Rig, _Loan]:
        """Touches no wire, so any thread may call it to learn whether the settings would do."""
        loan = _Loan(self._bench)
        tools = Field(
            loan,
            self._crew,
            self._clock,
            self._emit,
            lambda message: self._emit(Notice(message)),
            stored=lambda: self._logbook.dataset().raw,
            recordings=self._logbook.store.path.with_suffix(".recordings"),
            place_without_fix=self._crew.place_without_fix,
            is_cut_short=self._controls.take_cut,
        )
        return file.method.rig(file.settings, tools), loan

    def run(self) -> None:
        try:
            # Whatever ended the last run may have left a transmitter on or a winch turning.
            self._make_safe()
            while not self._controls.closing and self._work_until_held():
                while not self._controls.wait_for_release(METER_INTERVAL_S):
                    self._follow_fix()
        finally:
            self._make_safe()

    def stop(self) -> None:
        """Switch off and halt now, whatever `run` is waiting for."""
        self._controls.stop()
        self._make_safe()

    def _work_until_held(self) -> bool:
        """Work until something halts it, and tell whether to wait for the operator then."""
        try:
            while not self._controls.paused:
                if not self._advance():
                    return False
            status = Status("paused", self._logbook.next_step())
        except Interrupted:
            status = Status("stopped", self._logbook.next_step())
        except (InstrumentError, SetupError, InputError, StorageError) as error:
            if not self._attended:
                raise
            self._controls.pause()
            status = Status("fault", self._logbook.next_step(), str(error))
        if self._controls.closing:
            return False
        self._make_safe()
        self._crew.forget_place()
        self._failures = 0
        self._emit(status)
        return True

    def _advance(self) -> bool:
        self._controls.raise_if_stopped()
        self._logbook.store.check()
        self._between_steps()
        if self._controls.paused:
            return True
        step = self._logbook.next_step()
        if step is None and not self._controls.roams:
            return self._complete()
        try:
            self._take_up_changes()
            self._start()
            if step:
                self._measure(step)
            else:
                self._crew.roam()
        except Diverted:
            pass
        except LinkError as error:
            self._prepare_to_reconnect(step, error)
        return True

    def _take_up_changes(self) -> None:
        if (file := self._logbook.file) is self._file:
            return
        if self._is_started:
            self._make_safe()
        if self._bench.site:
            self._bench.site.adopt(file.settings)
        rig, self._loan = self.make_rig(file)
        rig.take_over(self._rig)
        self._rig, self._file = rig, file
        self._crew.equip(rig, file)

    def _follow_fix(self) -> None:
        if self._has_connected and self._file is self._logbook.file:
            with suppress(InputError):  # A fix far off the grid is a fault once work goes on.
                self._crew.follow_fix()

    def _start(self) -> None:
        if self._is_started:
            return
        self._emit(Status("connecting"))
        try:
            self._bench.connect(*self._loan.needed())
        finally:
            self._emit(Health(self._bench.identities()))
        self._has_connected = True
        self._controls.raise_if_stopped()
        self._is_started = True
        self._rig.start()

    def _measure(self, step: Step) -> None:
        self._emit(Status("measuring", step))
        origin = "simulated" if self._bench.site else "measured"
        for batch in self._rig.measure(step, self._logbook.earlier(step)):
            # A stop switches off at once, so a reading that it overlapped may be half silence.
            if self._controls.stopped or not self._is_started:
                raise Interrupted
            self._logbook.commit(step, batch, origin, self._bench.snapshot())
            self._failures = 0
            if batch.ends_step:
                self._crew.forget_place()
                return
            if self._controls.paused:
                return
        raise InstrumentError(f"{step.name} gave no readings. Repeat it, or skip it.")

    def _prepare_to_reconnect(self, step: Step | None, error: LinkError) -> None:
        acquisition = self._file.settings.acquisition
        self._failures += 1
        # A port that has never answered is a mistake in the set-up, not a loose cable.
        if not self._has_connected or self._failures > acquisition.reconnect_attempts:
            saved = f"before {step.name} is saved; the survey resumes there" if step else "is saved"
            raise type(error)(f"{error} Everything {saved}.") from error
        self._make_safe()
        attempt = f"Try {self._failures} of {acquisition.reconnect_attempts}"
        message = f"{error} {attempt} in {acquisition.reconnect_wait_s:g} s."
        self._emit(Status("reconnecting", step, message))
        self._controls.wait(timeout_s=acquisition.reconnect_wait_s)

    def _complete(self) -> bool:
        if self._is_started:
            self._rig.finish()
        if self._attended:
            self._make_safe()
        self._emit(Status("complete"))
        while self._attended and not self._has_work():
            self._logbook.store.check()
            self._follow_fix()
            self._controls.wait(self._has_work, METER_INTERVAL_S)
        self._controls.take_word()
        return self._attended

    def _has_work(self) -> bool:
        is_asked = self._controls.peek_word() == "more"
        return is_asked or self._controls.paused or self._logbook.next_step() is not None

    def _make_safe(self) -> None:
        self._is_started = False
        states = self._bench.make_safe()
        with suppress(OSError):  # After a hang-up there is no terminal to tell.
            self._emit(Safety(states))
