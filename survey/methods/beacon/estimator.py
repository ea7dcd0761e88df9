"""Locate the beacon from a table of calibrated readings."""

from collections.abc import Iterator, Sequence

import numpy as np

from survey.fitting.conclusions import Wording
from survey.fitting.estimate import Estimate, estimate
from survey.fitting.guidance import Guide
from survey.fitting.readings import Readings
from survey.loops.locating import Locator
from survey.method import Advice
from survey.methods.beacon.guidance import towards_signal
from survey.methods.beacon.model import BeaconModel, beacon_model
from survey.methods.beacon.obstacles import with_obstacle_shifts
from survey.methods.beacon.plots import fall_with_distance, obstacle_outlines
from survey.methods.beacon.settings import BeaconSettings
from survey.plots import Plot, Series
from survey.result import Result
from survey.table import Table

_HILL_SHARE = 0.3  # Of the range: a hill this high may matter as rock, and not only as height.
_HILL_ADVANTAGE = 4.0
_DEEPER_PER_SIZE = 0.75  # Share of the depth, for each unit of (radius/depth)^2.


class BeaconLocator(Locator[BeaconSettings]):
    def __init__(self, settings: BeaconSettings) -> None:
        super().__init__(settings, Wording("beacon", "beacon", settings.units))

    def locate(self, table: Table, previous: Result | None = None) -> Result:
        result = super().locate(table, previous)
        has_shifts = result.targets and self.settings.obstacles
        return with_obstacle_shifts(result, self.wording) if has_shifts else result

    def fit(
        self, settings: BeaconSettings, readings: Readings, previous: Estimate | None
    ) -> Estimate:
        """Fit with the ground under every station; on a hill, try it at the hilltop too."""
        stations_m, frequencies_hz = readings.station_points_m, [f for f, _ in readings.channels]
        model = BeaconModel(settings, stations_m, frequencies_hz)
        loudest = np.argsort(-readings.station_levels, kind="stable")[:3]
        hill_m = float(np.median(model.surface.level(stations_m[loudest])[:, 2]))
        on_hill = BeaconModel(settings, stations_m, frequencies_hz, model.surface.raised(hill_m))
        if previous and previous.solutions:
            return estimate(
                on_hill if beacon_model(previous).has_valleys else model, readings, previous
            )

        found = estimate(model, readings)
        range_m = model.range_m(found.solutions[0].misfit.values) if found.solutions else 0.0
        if hill_m <= max(_HILL_SHARE * range_m, 0.02 * model.place.aperture_m):
            return found
        other = estimate(on_hill, readings)
        return other if other.gain > found.gain + _HILL_ADVANTAGE else found

    def assumptions(self, found: Estimate) -> Iterator[str]:
        model, target, wording = beacon_model(found), self.settings.target, self.wording
        yield "There is one transmitter, of steady strength unless the readings say otherwise."
        if found.solutions and not target.has_size:
            depth_m = model.surface.depth_m(found.solutions[0].position_m)
            yield (
                "Its loop is small, unless the readings say otherwise. A radius of "
                f"{wording.length(depth_m / 5)} could pass unseen and make it seem "
                f"{wording.length(_DEEPER_PER_SIZE * depth_m / 25)} too deep: give "
                "target.loop_radius_m if you know it."
            )
        yield from self.ground_assumptions(model.place, model.rock)

    def features(self, readings: Readings, result: Result) -> Sequence[Series]:
        return list(obstacle_outlines(readings, self.settings))

    def plots(self, table: Table, result: Result) -> list[Plot]:
        plots = super().plots(table, result)
        if len(table) and result.fit and result.fit.solutions:
            plots.insert(1, fall_with_distance(result.fit))
        return plots

    def seek(self, guide: Guide, found: Estimate | None) -> Advice:
        return towards_signal(guide, found, self.settings) or self.listen_farther_out(guide)
