"""The cross-hole rig: two probes and the radio between them."""

import cmath
import math
from collections.abc import Iterator, Sequence

from survey.errors import InputError
from survey.methods.crosshole import plan
from survey.methods.crosshole.plan_settings import FieldSettings
from survey.methods.crosshole.rig_logging import ContinuousLog, depth_cells
from survey.methods.crosshole.rig_probes import Probes
from survey.methods.crosshole.rig_radio import RadioLink, decibels
from survey.rig import Batch, Check, Field, Meters, Rig, Step
from survey.table import Table

_CLEAR_OF_NOISE = 10.0


class CrossholeRig(Rig):
    def __init__(self, settings: FieldSettings, field: Field) -> None:
        self._settings, self._field = settings, field
        planned = plan.traverses(settings)
        if not planned:
            raise InputError(plan.NO_VIEWS)
        self._views = {traverse.view: traverse for traverse in planned}
        self._first = planned[0]
        self._runs = {
            name: run
            for each in planned
            if each.continuous
            for name, run in plan.logging_runs(each).items()
        }
        self._radio = RadioLink(settings, field)
        self._probes = Probes(settings, field, planned)

    def start(self) -> None:
        """Try every frequency now, so that one out of range is refused before anything moves."""
        self._radio.frequency_hz = None
        for frequency_hz in reversed(self._all_frequencies_hz()):
            self._radio.tune(frequency_hz)

    def measure(self, step: Step, earlier: Table) -> Iterator[Batch]:
        holes, frequencies_hz = plan.holes_at(step.place), self._frequencies_hz(step)
        station = plan.Traverse(step.name, holes, plan.depths_at_m(step.place)[None], ())
        self._probes.check(station, [step.name])
        if holes != self._probes.holes:
            self._radio.switch_off()
            self._probes.change_holes(step)
        if run := self._runs.get(step.name):
            log = ContinuousLog(run, step, self._settings, self._field, self._probes, self._radio)
            yield from log.batches(earlier)
            return
        # Begin with the frequency already tuned, which spares one retuning a station.
        first, *others = sorted(frequencies_hz, key=lambda hz: hz != self._radio.frequency_hz)
        self._radio.tune(first)
        place = {**step.place, **depth_cells(self._probes.place(step))}
        readings = {}
        for frequency_hz in (first, *others):
            self._radio.tune(frequency_hz)
            readings[frequency_hz] = self._radio.reading(place, self._radio.measure())
        yield Batch([readings[frequency_hz] for frequency_hz in frequencies_hz])

    def sample(self) -> Meters | None:
        if self._radio.frequency_hz is None:
            return None
        return self._radio.meters(self._radio.receiver.sample())

    def finish(self) -> None:
        if self._probes.holes and any(each.winch for each in self._probes.pair(self._probes.holes)):
            self._radio.switch_off()
            self._probes.raise_to_collars(self._probes.holes)

    def test_signal_path(self) -> Sequence[Check]:
        gauges = {
            gauge.name: gauge
            for lowering in self._probes.lowerings.values()
            for gauge in (lowering.winch, lowering.encoder)
            if gauge
        }
        depths = [
            Check(
                name, True, f"shows a depth of {plan.length_text(gauge.depth_m(), self._settings)}."
            )
            for name, gauge in gauges.items()
        ]
        return [*map(self._check_signal, self._all_frequencies_hz()), *depths]

    def _check_signal(self, frequency_hz: float) -> Check:
        self._radio.tune(frequency_hz)
        measured, subject = self._radio.measure(), f"signal at {frequency_hz / 1e6:g} MHz"
        magnitude, phase_rad = cmath.polar(measured.value)
        level = f"{decibels(magnitude):.1f} dB at {math.degrees(phase_rad):.0f}°"
        if measured.flags:
            remedy = "Check the reference cable and the level."
            return Check(subject, False, f"{level}, but {', '.join(measured.flags)}. {remedy}")
        if magnitude <= _CLEAR_OF_NOISE * (measured.noise or 0):
            remedy = "Check the cables and amplifiers, or lengthen the time constant."
            return Check(subject, False, f"{level} is not clear of the noise. {remedy}")
        if measured.noise:
            level += f", {decibels(magnitude / measured.noise):.0f} dB above the noise"
        return Check(subject, True, f"{level}.")

    def _frequencies_hz(self, step: Step) -> Sequence[float]:
        if frequency_hz := step.place.get("frequency_hz"):
            return [float(frequency_hz)]
        return self._views.get(str(step.place["view"]), self._first).frequencies_hz

    def _all_frequencies_hz(self) -> list[float]:
        views = self._views.values()
        return list(dict.fromkeys(hz for traverse in views for hz in traverse.frequencies_hz))
