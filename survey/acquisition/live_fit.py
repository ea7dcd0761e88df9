"""Fits the stored readings in a process of its own, so that no fit delays a reading or a key."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import numpy as np

from survey.acquisition.events import Estimated, FitFailed, Listener
from survey.core.method import Layout
from survey.core.plots import Axis, Plot, Series
from survey.core.result import Result
from survey.core.rig import Step
from survey.data.dataset import Dataset, stored_dataset
from survey.data.store.records import Revision
from survey.data.store.store import Store

# Quicker than anyone reads, and it spares a battery when readings stream in.
_SHORTEST_INTERVAL_S = 0.2


@dataclass(frozen=True)
class FitRequest:
    revision: Revision
    here: Step | None = None
    is_full: bool = False


Fitter = Callable[[Dataset, FitRequest, Result | None], Estimated]


def estimate(dataset: Dataset, request: FitRequest, previous: Result | None) -> Estimated:
    result = dataset.locate() if request.is_full else dataset.update(previous)
    if not len(dataset.usable):
        return Estimated(request.revision, result, is_full=request.is_full)
    method, arguments = dataset.method, (dataset.usable, dataset.settings, result)
    plots = [*method.plots(*arguments)]
    if all(plot.kind != "map" for plot in plots):
        plots[1:1] = _plan_of_holes(method.layout(dataset.usable, dataset.settings), result)
    if request.is_full:
        plots += method.images(dataset.usable, dataset.settings)
    advice = method.advise(*arguments, request.here)
    return Estimated(request.revision, result, plots, advice, request.is_full)


def _plan_of_holes(layout: Layout, result: Result) -> list[Plot]:
    """Sections do not show how a tunnel runs among three holes or more."""
    if layout.section_axis is None or len(layout.lines_m) < 3:
        return []
    paths_m = layout.lines_m
    collars_m = np.array([path_m[0] for path_m in paths_m.values()])
    found_m = np.reshape([target.position_m for target in result.targets], (-1, 3))
    series = [
        *(Series("", "feature", path_m[:, 0], path_m[:, 1]) for path_m in paths_m.values()),
        Series("Collars", "measured", collars_m[:, 0], collars_m[:, 1], names=list(paths_m)),
        Series("Estimate", "target", found_m[:, 0], found_m[:, 1]),
    ]
    return [Plot("Plan", "map", Axis("East", "m"), Axis("North", "m"), series)]


class LiveFit:
    """Requests that arrive during a fit are merged into one, for the newest readings."""

    def __init__(self, database: Path, emit: Listener, fitter: Fitter = estimate) -> None:
        self.latest: Estimated | FitFailed | None = None
        self._arguments = (database, fitter)
        self._emit = emit
        self._wanted: FitRequest | None = None
        self._closed = False
        self._changed = threading.Condition()
        self._worker: Any = None
        self._pipe: Any = None
        self._relay = threading.Thread(target=self._relay_requests, name="live fit", daemon=True)

    def request(self, request: FitRequest) -> None:
        """The first must come before any screen opens. Until then nothing is started."""
        with self._changed:
            if self._relay.ident is None:
                if os.name == "posix":
                    # Left to the spawn, this fails once a screen has replaced standard error.
                    resource_tracker.ensure_running()
                self._relay.start()
            waiting = self._wanted
            if not (waiting and waiting.is_full and waiting.revision == request.revision):
                self._wanted = request
            if waiting is None:
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
            worker = self._worker
        if worker is not None:
            worker.kill()
        if self._relay.is_alive():
            self._relay.join(timeout=5)
        if worker is not None:
            worker.join(timeout=5)

    def _relay_requests(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._wanted is not None)
                request, self._wanted = self._wanted, None
            if self._closed or request is None:
                return
            due_s = time.monotonic() + _SHORTEST_INTERVAL_S
            outcome = self._fit(request)
            if self._closed:
                return
            self.latest = outcome
            with suppress(OSError):  # The terminal may have gone; acquisition deals with that.
                self._emit(outcome)
            with self._changed:
                self._changed.wait_for(lambda: self._closed, due_s - time.monotonic())

    def _fit(self, request: FitRequest) -> Estimated | FitFailed:
        try:
            if self._worker is None or not self._worker.is_alive():
                self._start_worker()
            self._pipe.send(request)
            outcome: Estimated | FitFailed = self._pipe.recv()
        except (EOFError, OSError, ValueError) as error:
            message = f"The fitting process ended ({error!r}). It restarts with the next reading."
            return FitFailed(request.revision, message)
        return outcome

    def _start_worker(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        worker = context.Process(target=_serve, args=(far_end, *self._arguments), daemon=True)
        if sys.platform != "win32":
            # The worker inherits this thread's mask, so no Ctrl-C breaks into its imports.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        worker.start()
        far_end.close()
        with self._changed:
            self._worker = worker
            if self._closed:
                worker.kill()


def _serve(pipe: Any, database: Path, fitter: Fitter) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    with Path(os.devnull).open("wb") as nowhere:  # A stray warning would spoil the screen.
        for stream_number in (1, 2):
            os.dup2(nowhere.fileno(), stream_number)
    if hasattr(os, "nice"):
        os.nice(5)
    previous: Result | None = None
    last: tuple[Revision, Estimated] | None = None
    with suppress(EOFError, OSError):  # The pipe breaks when the parent dies, however it dies.
        while True:
            request: FitRequest = pipe.recv()
            try:
                with Store(database) as store:
                    dataset = stored_dataset(store, upto=request.revision)
                if last and last[0] == _substance(dataset) and not request.is_full:
                    outcome = replace(last[1], revision=request.revision)
                else:
                    outcome = fitter(dataset, request, previous)
            except Exception as error:
                previous = last = None
                pipe.send(FitFailed(request.revision, f"The fit failed: {error}"))
            else:
                previous, last = outcome.result, (_substance(dataset), outcome)
                pipe.send(replace(outcome, result=replace(previous, fit=None)))


def _substance(dataset: Dataset) -> Revision:
    """Count what can move a fit. A station that is only planned, skipped or noted cannot."""
    weighty = [
        each
        for each in dataset.amendments
        if each.kind not in ("add", "skip") and (each.kind != "note" or each.data)
    ]
    return Revision(len(dataset.raw), len(weighty))
