"""A motor winch whose commands come from a profile."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Self

from pydantic import Field, model_validator

from daq.errors import InstrumentError, SetupError
from daq.profiled.driver import ProfiledDriver
from daq.profiled.protocol import AsciiProtocol, Usage
from daq.roles import SafeState
from daq.validation import Options

_STOP_POLL_S = 0.1
_OVERRUN_TOLERANCES = 10


class WinchProtocol(AsciiProtocol):
    vocabulary: ClassVar[Mapping[str, Usage]] = {
        "speed": Usage(sends=("speed_m_s",)),
        "move": Usage(sends=("target_m",)),
        "stop": Usage(),
        "status": Usage(returns=("moving",), may_return=("fault", "depth_m")),
        "depth": Usage(returns=("depth_m",)),
    }
    faults: dict[int, str] = Field(default_factory=dict)
    """What each value of `fault` means. Anything but 0 stops the winch."""


class WinchOptions(Options):
    min_depth_m: float = 0.0
    max_depth_m: float
    max_speed_m_s: float = Field(gt=0)
    tolerance_m: float = Field(0.02, gt=0)
    stall_s: float = Field(3.0, gt=0)
    """How long it may fail to come nearer before it is stopped."""

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.max_depth_m <= self.min_depth_m:
            raise ValueError("max_depth_m must be more than min_depth_m")
        return self


@dataclass
class _Move:
    start_m: float
    target_m: float
    least_progress_m: float
    nearest_m: float
    progressed_s: float


class ProfiledWinch(ProfiledDriver[WinchOptions]):
    options_type = WinchOptions
    protocol_type = WinchProtocol
    protocol: WinchProtocol
    _move: _Move | None = None
    _last_seen = (0.0, 0.0)
    """When the counter was last read, and what it showed."""

    def depth_limits_m(self) -> tuple[float, float]:
        return self.options.min_depth_m, self.options.max_depth_m

    def max_speed_m_s(self) -> float:
        return self.options.max_speed_m_s

    def depth_m(self) -> float:
        with self._stopping_on_fault():
            return self._believable(self.run("depth")["depth_m"])

    def start_move(self, depth_m: float, speed_m_s: float | None = None) -> None:
        options = self.options
        if not options.min_depth_m <= depth_m <= options.max_depth_m:
            raise SetupError(
                f"{self.name!r} reaches from {options.min_depth_m:g} to {options.max_depth_m:g} m, "
                f"not {depth_m:g} m. The probe has not moved. Correct the depth or the limits."
            )
        speed_m_s = options.max_speed_m_s if speed_m_s is None else speed_m_s
        if not 0 < speed_m_s <= options.max_speed_m_s:
            raise SetupError(
                f"{self.name!r} runs at up to {options.max_speed_m_s:g} m/s, not {speed_m_s:g}. "
                "Ask for less, or correct max_speed_m_s."
            )
        with self._stopping_on_fault():
            if self._move and not self._halt():
                raise self._trouble("does not stop", self._last_seen[1])
            _, start_m = self._status()
            least_m = min(options.tolerance_m, 0.1 * speed_m_s * options.stall_s)
            self._move = _Move(start_m, depth_m, least_m, math.inf, self.clock.now_s())
            self.run("speed", speed_m_s=speed_m_s)
            self.run("move", target_m=depth_m)
        self.read_back = options.model_dump()

    def has_arrived(self) -> bool:
        if (move := self._move) is None:
            return True
        with self._stopping_on_fault():
            now_s, (moving, depth_m) = self.clock.now_s(), self._status()
            to_go_m = abs(move.target_m - depth_m)
            if not moving and to_go_m <= self.options.tolerance_m:
                self._move = None
                return True
            low_m, high_m = sorted((move.start_m, move.target_m))
            slack_m = _OVERRUN_TOLERANCES * self.options.tolerance_m
            if not low_m - slack_m <= depth_m <= high_m + slack_m:
                raise self._trouble(f"ran outside its move to {move.target_m:.2f} m", depth_m)
            if to_go_m < move.nearest_m - move.least_progress_m:
                move.nearest_m, move.progressed_s = to_go_m, now_s
            elif now_s - move.progressed_s > self.options.stall_s:
                raise self._trouble(f"stalled on its way to {move.target_m:.2f} m", depth_m)
        return False

    def make_safe(self) -> SafeState:
        return self.confirm_safe(
            self._halt,
            "stopped.",
            "the winch may still be turning. Press its emergency stop.",
            blind=lambda: self.write_blind("stop"),
        )

    def _halt(self) -> bool:
        """Stop, and allow one timeout for the drum to run down."""
        self.run("stop")
        for _ in range(math.ceil(self.link.settings.timeout_s / _STOP_POLL_S)):
            if not self.run("status")["moving"]:
                return True
            self.link.read_available(_STOP_POLL_S)
        return False

    def _status(self) -> tuple[bool, float]:
        status = self.run("status")
        depth_m = self._believable(
            (status if "depth_m" in status else self.run("depth"))["depth_m"]
        )
        if code := round(status.get("fault", 0)):
            meaning = self.protocol.faults.get(code, "see its manual")
            raise self._trouble(f"reports fault {code} ({meaning})", depth_m)
        return bool(status["moving"]), depth_m

    def _believable(self, depth_m: float) -> float:
        """A controller that restarts may count from zero with the probe far down the hole."""
        (before_s, before_m), now_s = self._last_seen, self.clock.now_s()
        self._last_seen = now_s, depth_m
        options = self.options
        reach_m = _OVERRUN_TOLERANCES * options.tolerance_m
        if self._move and self._move.target_m <= options.tolerance_m:
            reach_m += 2 * options.max_speed_m_s * (now_s - before_s)
        if abs(depth_m) <= options.tolerance_m and before_m > reach_m:
            raise InstrumentError(
                f"The counter of {self.link.label} went from {before_m:.2f} m to zero, so it may "
                "have restarted. Bring the probe to the collar, zero the counter, and resume."
            )
        return depth_m

    def _trouble(self, what: str, depth_m: float) -> InstrumentError:
        return InstrumentError(
            f"The winch {self.link.label} {what}, at {depth_m:.2f} m. "
            "Check the probe, the cable and the drum before you resume."
        )

    @contextmanager
    def _stopping_on_fault(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            raise type(error)(f"{error} {self.make_safe().message}") from error
