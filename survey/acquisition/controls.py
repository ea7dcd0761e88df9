"""The operator's say over acquisition. Any thread may call; none of the calls waits."""

import threading
from collections.abc import Callable

from daq.clock import Clock, SkippingClock, WallClock
from survey.acquisition.events import Delay, Listener
from survey.core.units import Point


class Interrupted(BaseException):
    """Unwinds a measurement for a stop. Not an `Exception`, so that no driver swallows it."""


class Controls:
    def __init__(self, *, automatic: bool, paused: bool = False) -> None:
        self.automatic = automatic
        """Whether to measure each step without waiting for the crew's word."""
        self.paused = paused
        self.stopped = False
        self.closing = False
        self.roams = False
        """Whether to stay switched on, for measuring anywhere, when nothing is planned."""
        self.given_place_m: Point | None = None
        self._arrival = ""
        self._word: str | None = None
        self._changed = threading.Condition()

    def measure(self) -> None:
        """Say that the crew is in place or, after a pause, stop or fault, that work may go on."""
        with self._changed:
            self._word = None if self.paused or self.stopped else "measure"
            self.paused = self.stopped = False
            self._changed.notify_all()

    def arrive(self, step_name: str) -> None:
        """Say beforehand that the crew stands at the step that is about to become the next."""
        self._set(_arrival=step_name)

    def roam(self) -> None:
        self._set(roams=True, _word="more")

    def search(self) -> None:
        """Search from here. Heard only while the session waits for the crew."""
        self._set(_word="search")

    def cut_short(self) -> None:
        """End the long listen that is under way, keeping what it has heard."""
        self._set(_word="cut")

    def look_for_work(self) -> None:
        """Have a session whose plan is complete ask for more."""
        self._set(_word="more")

    def answer(self, yes: bool) -> None:
        self._set(_word="yes" if yes else "no")

    def give_place(self, position_m: Point | None) -> None:
        """Say where the crew stands for want of a fix, or None to try for one again."""
        self._set(given_place_m=position_m, _word="place")

    def pause(self) -> None:
        """Switch off and wait, once the reading under way is saved."""
        self._set(paused=True, _arrival="")

    def stop(self) -> None:
        """Abandon the reading under way. `Session.stop` also switches off at once."""
        self._set(stopped=True, _word=None, _arrival="")

    def close(self) -> None:
        self._set(closing=True)

    def set_automatic(self, automatic: bool) -> None:
        self._set(automatic=automatic)

    def nudge(self) -> None:
        """Have any wait look again at what it is waiting for."""
        self._set()

    def take_word(self) -> str | None:
        with self._changed:
            word, self._word = self._word, None
        return word

    def take_cut(self) -> bool:
        with self._changed:
            return self._word == "cut" and bool(self.take_word())

    def take_arrival(self) -> str:
        with self._changed:
            step_name, self._arrival = self._arrival, ""
        return step_name

    def peek_word(self) -> str | None:
        return self._word

    def raise_if_stopped(self) -> None:
        if self.stopped or self.closing:
            raise Interrupted

    def wait(self, until: Callable[[], bool] = bool, timeout_s: float | None = None) -> None:
        """Wait for the condition or the time, raising as soon as the operator stops."""
        with self._changed:
            self._changed.wait_for(lambda: self.stopped or self.closing or until(), timeout_s)
        self.raise_if_stopped()

    def wait_for_release(self, timeout_s: float) -> bool:
        """Tell whether the halt has ended."""
        with self._changed:
            return self._changed.wait_for(
                lambda: self.closing or not (self.paused or self.stopped), timeout_s
            )

    def _set(self, **values: object) -> None:
        with self._changed:
            vars(self).update(values)
            self._changed.notify_all()


class WatchedClock:
    """The drivers' clock: each wait is shown, and a stop cuts it short."""

    def __init__(self, speed: float | None, controls: Controls, emit: Listener) -> None:
        """`speed` is in simulated seconds a second, or None to skip the waits."""
        self.source: Clock = SkippingClock() if speed is None else WallClock(speed)
        self._speed = speed
        self._controls = controls
        self._emit = emit

    def now_s(self) -> float:
        return self.source.now_s()

    def sleep(self, duration_s: float, reason: str = "") -> None:
        self._controls.raise_if_stopped()
        if self._speed is None:
            self.source.sleep(duration_s)
            return
        if reason:
            self._emit(Delay(reason, duration_s / self._speed))
        self._controls.wait(timeout_s=max(duration_s, 0.0) / self._speed)
