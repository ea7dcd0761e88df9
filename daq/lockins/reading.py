"""One reading from one lock-in or from several at once: settle, range, average, verify."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.errors import SetupError
from daq.lockins.averaging import ROUNDS_TO_PROVE_DRIFT, Average, Samples, gap_s, steady_average
from daq.roles import Measurement

if TYPE_CHECKING:
    from daq.lockins.base import LockIn

OVERLOAD, UNLOCKED = "overload", "unlocked"
_SETTLED = 1e-3
_MOST_SETTLED = 1e-7
_MAX_RANGE_CHANGES = 8


def measure_together(
    lock_ins: Sequence["LockIn[Any]"], averages: int | None = None
) -> list[Measurement]:
    """Return readings whose phases are as at one instant. The first lock-in's setup rules."""
    first = lock_ins[0]
    for lock_in in lock_ins:
        lock_in.configured_setup()
        lock_in.ranging.begin_reading()
    _check_filters_match(lock_ins)
    is_steady = first.configured_setup().external_reference
    for changes_left in range(_MAX_RANGE_CHANGES, -1, -1):
        attempt = _Attempt(lock_ins)
        attempt.settle()
        if changes_left and attempt.change_ranges():
            continue
        average = attempt.average(averages or first.configured_setup().averages, is_steady)
        if not (changes_left and attempt.is_overloaded() and attempt.change_ranges()):
            break
    return attempt.measurements(average)


def _check_filters_match(lock_ins: Sequence["LockIn[Any]"]) -> None:
    """Unlike filters would give a drifting signal unlike gains and phases."""
    if len({lock_in.output_filter for lock_in in lock_ins}) > 1:
        filters = ", ".join(
            f"{each.name} {each.output_filter.time_constant_s:g} s x {each.output_filter.poles}"
            for each in lock_ins
        )
        raise SetupError(
            f"Lock-ins that are read together need the same filter, not: {filters}. "
            "Choose a time constant that all of them have, such as 0.1 s or 1 s."
        )


class _Attempt:
    """The samples taken on one set of ranges."""

    def __init__(self, lock_ins: Sequence["LockIn[Any]"]) -> None:
        self._lock_ins = lock_ins
        self._clock, self._filter = lock_ins[0].clock, lock_ins[0].output_filter
        self._rounds: list[list[tuple[float, complex]]] = []
        self._flags: list[set[str]] = []

    def settle(self) -> None:
        """Wait, and take the first round. A null after a strong signal needs a longer wait."""
        waited_s = 0.0
        while (needed_s := self._filter.settling_s(self._step_left_over())) > 1.01 * waited_s:
            self._start_after(needed_s - waited_s)
            waited_s = needed_s
        if any(self._flags):
            # Status bits latch, so these may date from before the wait.
            self._start_after(self._filter.time_constant_s)
        for lock_in, level_v in zip(self._lock_ins, self._levels_v(), strict=True):
            lock_in.previous_v = level_v

    def average(self, rounds: int, is_steady: bool) -> Average:
        if is_steady:
            return steady_average(self._sampled(rounds), self._filter)
        tracker = self._lock_ins[0].drift
        # Two samples cannot tell rotation from noise.
        average = tracker.average(self._sampled(3 if rounds == 2 else rounds), self._filter)
        if average.needs_more:
            return tracker.average(self._sampled(ROUNDS_TO_PROVE_DRIFT), self._filter)
        return average

    def is_overloaded(self) -> bool:
        return any(OVERLOAD in flags for flags in self._flags)

    def change_ranges(self) -> bool:
        changed = False
        for each, level_v, flags in zip(self._lock_ins, self._levels_v(), self._flags, strict=True):
            if UNLOCKED not in flags or OVERLOAD in flags:
                changed |= each.set_range(
                    each.ranging.for_reading(each.range_v, level_v, OVERLOAD in flags)
                )
        return changed

    def measurements(self, average: Average) -> list[Measurement]:
        measurements = []
        for row, (lock_in, flags) in enumerate(zip(self._lock_ins, self._flags, strict=True)):
            flags |= lock_in.reference_flags(flags)
            lock_in.confirm_unchanged()
            settings = {
                **lock_in.settings(),
                "averages": len(self._rounds),
                "noise_degrees_of_freedom": average.degrees_of_freedom,
                "drift_hz": average.drift_hz,
            }
            measurements.append(
                Measurement(
                    complex(average.values_v[row]),
                    None if average.noises_v is None else float(average.noises_v[row]),
                    self._lock_ins[0].frequency_hz,
                    average.time_s,
                    tuple(sorted(flags)),
                    settings,
                )
            )
        return measurements

    def _start_after(self, wait_s: float) -> None:
        self._clock.sleep(wait_s, "settling")
        self._rounds, self._flags = [], [set() for _ in self._lock_ins]
        self._take_round()

    def _sampled(self, rounds: int) -> Samples:
        for number in range(len(self._rounds), rounds):
            self._clock.sleep(gap_s(self._filter, number), f"averaging {number + 1} of {rounds}")
            self._take_round()
        taken = np.array(self._rounds).T
        return Samples(taken[0].real, taken[1])

    def _take_round(self) -> None:
        # All the values first, so that they lie as close in time as they can.
        self._rounds.append([lock_in.timed_value_v() for lock_in in self._lock_ins])
        for lock_in, flags in zip(self._lock_ins, self._flags, strict=True):
            flags |= lock_in.take_flags()

    def _levels_v(self) -> list[float]:
        return [max(abs(value) for _, value in taken) for taken in zip(*self._rounds, strict=True)]

    def _step_left_over(self) -> float:
        """Return the fraction of the last signal that may remain in this one."""
        drops = [
            level_v / (lock_in.previous_v - level_v)
            for lock_in, level_v in zip(self._lock_ins, self._levels_v(), strict=False)
            if lock_in.previous_v > 2 * level_v
        ]
        return max(_SETTLED * min(drops, default=1.0), _MOST_SETTLED)
