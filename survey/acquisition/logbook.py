"""The plan, how far it has got, and everything the crew records against it.

It needs no instruments, so a survey can be reviewed and amended without them.
"""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from daq.errors import suggestion
from survey.acquisition.events import Amended, Listener, Saved
from survey.core.errors import InputError
from survey.core.result import plain
from survey.core.rig import Batch, Reading, Step
from survey.core.table import Row, Table
from survey.data.dataset import Dataset, stored_dataset
from survey.data.store.amendments import amend
from survey.data.store.records import Amendment, Revision, StoredBatch
from survey.data.store.store import Store, now_utc
from survey.data.survey_file import SurveyFile

StepState = Literal["pending", "partial", "done", "skipped"]


class Logbook:
    """Any thread may call. Each change is durable when its call returns."""

    def __init__(self, store: Store, file: SurveyFile, plan: Sequence[Step], emit: Listener):
        self.store = store
        self.file = file
        self.planned_count = len(plan)
        self.origins: set[str] = set()
        self._emit = emit
        self._lock = threading.RLock()
        self._spared: frozenset[str] = frozenset()
        self._repeat_reasons: dict[str, str] = {}
        self.steps, self.states = self._recall(plan)
        self.revision = store.revision()
        # A station that was added to be measured next still is.
        self._chosen = {step.name for step in self._added_steps()}
        names = [name for name, state in self.states.items() if _is_open(state)]
        self._queue = deque(sorted(names, key=lambda name: name not in self._chosen))

    def next_step(self) -> Step | None:
        with self._lock:
            while self._queue and not self._is_wanted(self._queue[0]):
                self._queue.popleft()
            return self.steps[self._queue[0]] if self._queue else None

    def is_next_chosen(self) -> bool:
        """Tell whether the next step was put first on purpose, and is not merely the plan's."""
        step = self.next_step()
        return step is not None and step.name in self._chosen

    def dataset(self) -> Dataset:
        return stored_dataset(self.store, self.file)

    def earlier(self, step: Step) -> Table:
        """Return what an unfinished try at the step has stored."""
        if self.states[step.name] != "partial" or step.name in self._repeat_reasons:
            return Table({})
        column = self.file.method.station_column
        repeats = [item for item in self.store.amendments() if item.kind == "repeat"]
        table = amend(self.store.raw_table(step=step.name), repeats, column)
        return table.select(table.text("excluded") == "")

    def commit(
        self, step: Step, batch: Batch, origin: str, instruments: Mapping[str, Mapping[str, Any]]
    ) -> None:
        stamp = {"time_utc": now_utc()} | ({"simulated": "yes"} if origin == "simulated" else {})
        rows = [_stored_row(reading, stamp) for reading in batch.readings]
        settings = [dict(reading.settings) for reading in batch.readings]
        stored = StoredBatch(origin, step.name, step.place, batch.ends_step, instruments)
        with self._lock:
            with self.store.together():
                # In the same commit, so that old readings are superseded only by new ones.
                if reason := self._repeat_reasons.get(step.name):
                    self.store.add_amendment(Amendment("repeat", step.name, reason))
                numbers = self.store.add_readings(stored, zip(rows, settings, strict=True))
            self._repeat_reasons.pop(step.name, None)
            self.states[step.name] = "done" if batch.ends_step else "partial"
            counted = Revision(numbers.stop - 1, self.revision.last_amendment_id)
            self.revision = self.store.revision() if reason else counted
        saved = [{"reading": number, **row} for number, row in zip(numbers, rows, strict=True)]
        self._emit(Saved(step, saved))

    def enter(self, name: str, cells: Row, *, ends_step: bool = True) -> None:
        """Store a reading typed in from a hand-held meter."""
        step = self._step(name)
        row = {**step.place, **cells}
        self.file.method.calibrate(Table.from_rows([row], "The entry"), self.file.settings)
        self.commit(step, Batch([Reading(row)], ends_step), "typed", {})

    def choose(self, name: str, repeat_reason: str = "the operator asked") -> None:
        """Make a step the next one. If it is done, its new readings will replace the old."""
        with self._lock:
            if self.states[self._step(name).name] == "done":
                self._repeat_reasons[name] = repeat_reason or "the operator asked"
            elif self.states[name] == "skipped":
                self.states[name] = "pending"
            self._queue.appendleft(name)
            self._chosen.add(name)
        self._emit(Amended(f"{name} is next."))

    def skip(self, name: str, reason: str = "") -> None:
        with self._lock:
            if self._repeat_reasons.pop(self._step(name).name, None) is None:
                if self.states[name] == "done":
                    raise InputError(f"{name} is measured already. Exclude it instead.")
                self._add(Amendment("skip", name, reason))
                self.states[name] = "skipped"
        self._emit(Amended(f"{name} skipped."))

    def spare(self, names: frozenset[str], message: str) -> None:
        """Pass over these steps for now, unless they are chosen. Nothing is stored."""
        with self._lock:
            back, self._spared = self._spared - names, names
            self._queue.extend(name for name in self.steps if name in back)
        if names or back:
            self._emit(Amended(message or "The whole plan is to be measured."))

    def is_spared(self, name: str) -> bool:
        return name in self._spared and name not in self._chosen

    def count_left(self) -> int:
        with self._lock:
            return sum(_is_open(s) and self._is_wanted(name) for name, s in self.states.items())

    def add_steps(self, steps: Sequence[Step], reason: str = "added by the operator") -> None:
        """Add steps off the plan, to be measured next."""
        with self._lock:
            for step in steps:
                if not step.name.strip() or step.name in self.steps:
                    raise InputError(f"The name {step.name!r} is blank or taken. Choose another.")
            with self.store.together():
                for step in steps:
                    self._add(Amendment("add", step.name, reason, _stored_step(step)))
            self.steps |= {step.name: step for step in steps}
            self.states |= {step.name: "pending" for step in steps}
            self._queue.extendleft(step.name for step in reversed(steps))
            self._chosen.update(step.name for step in steps)
        self._emit(Amended(f"{', '.join(step.name for step in steps)} added."))

    def exclude(self, subject: str, reason: str) -> None:
        self._record(Amendment("exclude", subject, _required(reason)), f"{subject} excluded.")

    def restore(self, subject: str, reason: str = "") -> None:
        self._record(Amendment("restore", subject, reason), f"{subject} restored.")

    def note(self, subject: str, text: str) -> None:
        """Note something about a station or, with a blank subject, about the survey."""
        self._record(Amendment("note", subject, _required(text, "note")), f"Noted: {text}")

    def correct(self, subject: str, place: Row, reason: str) -> None:
        """Say where a station really is, in the method's `place_columns`."""
        self.file.method.step_at(subject, place, self.file.settings)  # Refuses the impossible.
        amendment = Amendment("correct", subject, _required(reason), place)
        self._record(amendment, f"The position of {subject} is corrected.")

    def adopt(self, file: SurveyFile, plan: Sequence[Step], note: Amendment) -> None:
        """Go on under a changed survey file. Any steps that it adds come after the others."""
        with self._lock:
            steps, states = self._recall(plan)
            for added in self._added_steps():
                if any(step.name == added.name for step in plan):
                    raise InputError(f"There is a station {added.name!r} already. Rename this.")
            with self.store.together():
                self.store.add_survey_file(file)
                self.store.add_amendment(note)
            self.revision = self.store.revision()
            self._queue = deque(name for name in self._queue if name in steps)
            self._queue.extend(name for name in steps if name not in self.steps)
            # A skipped step that has been chosen again is so only in memory.
            self.states = {name: self.states.get(name, state) for name, state in states.items()}
            self.steps, self.file, self.planned_count = steps, file, len(plan)
        self._emit(Amended(note.reason))

    def catch_up(self, message: str) -> None:
        """Take note of what was added to the store directly, such as another crew's readings."""
        with self._lock:
            self.revision = self.store.revision()
        self._emit(Amended(message))

    def _record(self, amendment: Amendment, message: str) -> None:
        with self._lock:
            self._add(amendment)
        self._emit(Amended(message))

    def _add(self, amendment: Amendment) -> None:
        self.store.add_amendment(amendment)
        self.revision = self.store.revision()

    def _step(self, name: str) -> Step:
        if name not in self.steps:
            raise InputError(f"The plan has no station {name!r}. {suggestion(name, self.steps)}")
        return self.steps[name]

    def _is_wanted(self, name: str) -> bool:
        if self.is_spared(name):
            return False
        return _is_open(self.states[name]) or name in self._repeat_reasons

    def _added_steps(self) -> list[Step]:
        added = (item.data for item in self.store.amendments() if item.kind == "add")
        return [replace(Step(**each), position_m=tuple(each["position_m"])) for each in added]

    def _recall(self, plan: Sequence[Step]) -> tuple[dict[str, Step], dict[str, StepState]]:
        steps = {step.name: step for step in (*plan, *self._added_steps())}
        states: dict[str, StepState] = dict.fromkeys(steps, "pending")
        for batch in self.store.batches():
            self.origins.add(batch.origin)
            if batch.step in steps:
                self._refuse_if_moved(batch, steps[batch.step].place)
                states[batch.step] = "done" if batch.ends_step else "partial"
        for skipped in (item.subject for item in self.store.amendments() if item.kind == "skip"):
            if states.get(skipped, "done") != "done":
                states[skipped] = "skipped"
        return steps, states

    def _refuse_if_moved(self, batch: StoredBatch, planned: Row) -> None:
        for column, was in batch.planned_place.items():
            now = planned.get(column, was)
            if now != was and not (isinstance(now, float) and abs(now - was) < 1e-6):
                raise InputError(
                    f"{self.file.name} now plans {batch.step} with {column} = {now}, but "
                    f"{self.store.path} holds it measured with {was}. Nothing was changed. "
                    "Restore the plan and add new stations by name, or name a new database "
                    "with --db and merge the two later."
                )


def _is_open(state: StepState) -> bool:
    return state in ("pending", "partial")


def _required(text: str, noun: str = "reason") -> str:
    if not text.strip():
        raise InputError(f"The {noun} is blank. Type one, for whoever reads this survey later.")
    return text


def _stored_step(step: Step) -> dict[str, Any]:
    return {
        key: plain(getattr(step, key)) for key in ("name", "place", "position_m", "instruction")
    }


def _stored_row(reading: Reading, stamp: Row) -> Row:
    cells = plain({**reading.row, **stamp, "flags": " ".join(reading.flags)})
    return {name: cell for name, cell in cells.items() if cell not in (None, "")}
