"""From a table of crossed-loop readings to a result, for any model that the fit can use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from survey.core.method import Advice
from survey.core.plots import Plot, Series
from survey.core.result import Result, Target
from survey.core.rig import Step
from survey.core.table import Table
from survey.core.units import format_length
from survey.induction.target.explanations.messages import contenders, with_explanation
from survey.induction.target.ground import Rock
from survey.induction.target.guidance import Guide, enough
from survey.induction.target.loop_readings import loop_readings
from survey.induction.target.place import Place, known
from survey.induction.target.plots import map_plot, profile_plot, residual_plots
from survey.induction.target.settings import LocatingSettings
from survey.induction.target.transmitters import (
    Transmitters,
    combined,
    estimates_of,
    fits_of,
    frequencies_of,
    frequency_text,
    is_heard,
    separate,
)
from survey.induction.target.wiring_faults import estimate_checking_wiring
from survey.inversion.estimate import Estimate
from survey.inversion.messages import Messages, conclude
from survey.inversion.readings import Readings, extent
from survey.inversion.repeats import MOST_REPEATS, averaged

MAX_READINGS = 20_000
_SEARCH_SPACING_M = 150.0  # When nothing hints at the depth.
_HILLY = 0.02  # Relief, as a share of the aperture.
_LIVE_STARTS = 4
_LOUD = 4.0  # Times the noise.

LocatingT = TypeVar("LocatingT", bound=LocatingSettings)


class Locator(ABC, Generic[LocatingT]):
    may_be_several = True
    """Whether each frequency may come from a target of its own."""

    def __init__(self, settings: LocatingT, messages: Messages) -> None:
        self.settings, self.messages = settings, messages
        self.most_starts: int | None = None

    def read(self, table: Table) -> Readings:
        return averaged(loop_readings(table, self.settings.fit))

    @abstractmethod
    def fit(
        self, settings: LocatingT, readings: Readings, previous: Estimate | None
    ) -> Estimate: ...

    @abstractmethod
    def assumptions(self, found: Estimate) -> Iterator[str]:
        """Yield those that are the method's own, then `ground_assumptions`."""

    def locate(self, table: Table, previous: Result | None = None) -> Result:
        """Estimate, carrying any previous solutions on while they still serve."""
        if not len(table):
            message = "There are no readings yet. Read all three axes at three stations or more."
            return Result(self.messages.method, False, warnings=[message])
        self.most_starts = _LIVE_STARTS if previous else None
        every = self.read(table)
        readings = _manageable(every)
        earlier = {
            key: found
            for key, found in (fits_of(previous) if previous else {}).items()
            if getattr(found.problem.model, "settings", None) == self.settings
        }
        if self.may_be_several and len(readings.channels) > 1:
            several = separate(self._estimate, readings, earlier)
            results = [self._described(found) for found in several.estimates]
            used = [estimates_of(result)[0] for result in results]
            result = combined(results, replace(several, estimates=used))
        else:
            result = self._described(self._estimate(readings, next(iter(earlier.values()), None)))
        warnings, assumptions = list(result.warnings), list(result.assumptions)
        if len(every) < len(table):
            assumptions.append(
                f"Readings repeated over {MOST_REPEATS} times were averaged, without outliers."
            )
        if len(readings) < len(every):
            warnings.append(
                f"Only {len(readings.stations):,} of the {len(every.stations):,} stations, evenly "
                "spread, were fitted. Fit a smaller area to use them all."
            )
        parameters = {**result.parameters, "readings": len(table) - len(every) + len(readings)}
        return replace(result, warnings=warnings, assumptions=assumptions, parameters=parameters)

    def _estimate(self, readings: Readings, earlier: Estimate | None) -> Estimate:
        found = estimate_checking_wiring(partial(self.fit, self.settings), readings, earlier)
        if found.verdict != "too few" and self.questions_survey_file(found):
            before = earlier.unconstrained if earlier else None
            free = self.fit(self.settings.released(), found.problem.readings, before)
            found = replace(found, unconstrained=free)
        return found

    def _described(self, found: Estimate) -> Result:
        result = self.conclude(found)
        found = result.fit_as(Estimate) or found
        result = with_explanation(result, found, self.messages)
        if found.solutions[1:] or contenders(found):
            result = replace(result, warnings=[*result.warnings, *self.where_to_decide(found)])
        parameters = dict(result.parameters)
        if found.solutions:
            noise = float(np.median(found.problem.readings.working_noise))
            parameters["noise_a_m"] = found.solutions[0].misfit.weights.errors.noise_factor * noise
        heard: dict[str, Any] = {"frequencies_hz": list(frequencies_of(found))}
        targets, alternatives = (
            [
                replace(
                    each, parameters={**each.parameters, **heard, **_nearest_station(found, each)}
                )
                for each in places
            ]
            for places in (result.targets, result.alternatives)
        )
        return replace(
            result,
            targets=targets,
            alternatives=alternatives,
            assumptions=[*self.assumptions(found), *self._on_readings(found)],
            parameters=parameters,
        )

    def where_to_decide(self, found: Estimate) -> Iterator[str]:
        """Name the station that would best tell the alternatives apart."""
        advice = self.guide(found.problem.readings, None).refine(conclude(found, self.messages))
        for step in advice.steps[:1]:
            units = self.messages.units
            range_m = found.problem.model.range_m(found.solutions[0].values)
            east, north = (format_length(at_m, units, range_m / 20) for at_m in step.position_m[:2])
            yield f"A station near x {east}, y {north} {units} would best tell these apart."

    def conclude(self, found: Estimate) -> Result:
        return conclude(found, self.messages)

    def questions_survey_file(self, found: Estimate) -> bool:
        """Tell whether to fit again without what it gives of the target and the rock."""
        return (
            bool(self.settings.target.known_keys())
            or not self.settings.ground.conductivity_s_m.is_free
        )

    def ground_assumptions(self, place: Place, rock: Rock) -> Iterator[str]:
        def level(z_m: float) -> str:
            return f"z = {self.messages.length(z_m, place.aperture_m / 100)}"

        ground, ground_m = self.settings.ground, float(place.surface.point_m[2])
        lie = f"slopes at {ground.slope_deg:g}° through" if ground.slope_deg else "is level at"
        heights_m = place.surface.level(place.points_m)[:, 2]
        if np.ptp(heights_m) > _HILLY * place.aperture_m:
            lie = "is uneven. Each station is fitted at its own height, over rock whose top is at"
        unknown = "may lie in layers that nobody has measured"
        layers = unknown if rock.has_unknown_layers else "is as the survey file gives it"
        if any(each.sd for each in rock.unknowns) or not ground.conductivity_s_m.is_free:
            yield f"The ground {lie} {level(ground_m)}, and the rock {layers}."
        if place.is_unstated and not self.settings.target.depth_m.is_free:
            yield (
                f"The depth given is from {level(place.datum_m)}, the stations' middle level. "
                "Give ground.elevation_m to choose another."
            )

    def _on_readings(self, found: Estimate) -> Iterator[str]:
        if found.problem.phase_groups.sizes.max() == 1:
            yield "Only magnitudes were fitted."
        elif found.problem.phase_is_local.all():
            yield "Relative phase only: the stations have no common phase reference."
        else:
            yield "All stations share a common phase reference."
        if not found.problem.readings.noise_is_stated:
            yield "The noise was not stated, so it was estimated from the misfit."
        if keys := self.settings.target.known_keys():
            yield f"The survey file is right about {', '.join(keys)}."

    def features(self, readings: Readings, result: Result) -> Sequence[Series]:
        """Return what else the map shows."""
        return ()

    def plots(self, table: Table, result: Result) -> list[Plot]:
        if not len(table):
            return [map_plot(None, result)]
        readings = self.read(table)
        fitted = [found for found in estimates_of(result) if found.solutions]
        plots = [map_plot(readings, result, self.features(readings, result))]
        for found in fitted:
            own = [
                *self.own_plots(found),
                profile_plot(readings, result, found),
                *residual_plots(found),
            ]
            at = ", ".join(map(frequency_text, frequencies_of(found)))
            plots += [replace(p, title=f"{p.title}, {at}") for p in own] if fitted[1:] else own
        return plots if fitted else [*plots, profile_plot(readings, result, None)]

    def own_plots(self, found: Estimate) -> Sequence[Plot]:
        """Return the method's own plots of a located target."""
        return ()

    def guide(self, readings: Readings, here: Step | None) -> Guide:
        return Guide(readings, self.settings.guidance, self.settings.fit, self.messages, here)

    def advise(self, table: Table, result: Result, here: Step | None) -> Advice | None:
        if not len(table):
            return None
        estimates = estimates_of(result)
        several = result.fit_as(Transmitters)
        everything = several.readings if several else None
        advice = [
            self._advise(replace(self.guide(found.problem.readings, here), all=everything), found)
            for found in sorted(estimates, key=lambda each: not is_heard(each))
            if found.solutions or is_heard(found) or found is estimates[0]
        ]
        if not advice:
            return self.seek(self.guide(self.read(table), here), None)
        if all(each.accuracy_reached for each in advice):
            return enough(result, self.settings.guidance, self.messages)
        return _nearest([each for each in advice if not each.accuracy_reached], here)

    def _advise(self, guide: Guide, found: Estimate) -> Advice:
        if found.solutions:
            widest = max(
                [found, found.companion or found],
                key=lambda each: each.solutions[0].half_widths_m.max(),
            )
            return guide.refine(replace(conclude(found, self.messages), fit=widest))
        middle_m, aperture_m = extent(guide.readings.station_points_m)
        if found.verdict == "distant":
            return guide.explore(middle_m, 3 * aperture_m, "spread the stations wider")
        if found.verdict == "interference":
            return self.listen_farther_out(guide)
        return self.seek(guide, found)

    def seek(self, guide: Guide, found: Estimate | None) -> Advice:
        """Choose a station while nothing is located."""
        readings = guide.readings
        if readings.noise_is_stated and (np.abs(readings.values) < _LOUD * readings.noise).all():
            return self.listen_farther_out(guide)
        loudest_m = readings.station_points_m[readings.station_levels.argmax()]
        return guide.explore(loudest_m, self._spacing_m / 2, "close in on the signal")

    def listen_farther_out(self, guide: Guide) -> Advice:
        middle_m = extent(guide.readings.station_points_m)[0]
        return guide.explore(middle_m, self._spacing_m, "listen farther out")

    @property
    def _spacing_m(self) -> float:
        """About one depth."""
        target, grid = self.settings.target, self.settings.plan.grid
        ground_m = self.settings.ground.elevation_m or 0.0
        depth_m = known(target.depth_m, ground_m - known(target.z_m, ground_m))
        return depth_m if depth_m > 0 else grid.spacing_m if grid else _SEARCH_SPACING_M


def _nearest_station(found: Estimate, target: Target) -> dict[str, str]:
    """Name the station that `below_nearest_station_m`, and on uneven ground the depth, is from."""
    if "below_nearest_station_m" not in target.parameters:
        return {}
    readings = found.problem.readings
    offsets_m = readings.station_points_m - target.position_m
    return {"nearest_station": readings.station_names[int(np.hypot(*offsets_m.T[:2]).argmin())]}


def _nearest(advice: Sequence[Advice], here: Step | None) -> Advice:
    """Finish with the nearest transmitter before walking to another."""
    moves = [each for each in advice if each.steps]
    if not (moves and here):
        return (moves or advice)[0]
    return min(moves, key=lambda each: math.dist(each.steps[0].position_m, here.position_m))


def _manageable(readings: Readings) -> Readings:
    """Thin a survey of very many stations."""
    if len(readings) <= MAX_READINGS:
        return readings
    stride = min(math.ceil(len(readings) / MAX_READINGS), len(readings.stations) // 100 or 1)
    return readings.select(np.flatnonzero(readings.stations.index % stride == 0))
