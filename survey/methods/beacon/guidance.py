"""What the crew should measure next to find the beacon, or to pin it down."""

import math

import numpy as np

from survey.fitting.conclusions import Wording
from survey.fitting.estimate import Estimate
from survey.fitting.ground import extent
from survey.fitting.guidance import Guide
from survey.fitting.loop_readings import loop_readings
from survey.method import Advice
from survey.methods.beacon.search import known_depth_m, signal_to_noise, take_bearings
from survey.methods.beacon.settings import BeaconSettings
from survey.result import Result
from survey.rig import Step
from survey.table import Table

_SEARCH_SPACING_M = 150.0  # About one depth, when nothing hints at the depth.


def advise(
    table: Table, settings: BeaconSettings, result: Result, here: Step | None
) -> Advice | None:
    if not len(table):
        return None
    found: Estimate | None = result.fit
    readings = found.problem.readings if found else loop_readings(table, settings.fit)
    wording = Wording("beacon", "beacon", settings.units)
    guide = Guide(readings, settings.guidance, settings.fit, wording, here)
    if found and result.targets:
        return guide.refine(result)

    middle_m, aperture_m = extent(readings.station_points_m)
    if found and found.verdict == "distant":
        return guide.explore(middle_m, 3 * aperture_m, "spread the stations wider")
    loudest = int(readings.station_levels.argmax())
    rows = np.flatnonzero(readings.stations.index == loudest)
    station = readings.select(rows[readings.channel[rows] == readings.channel[rows[-1]]])
    if not station.values.any() or (readings.noise_is_stated and not signal_to_noise(station)):
        grid = settings.plan.grid
        spacing_m = known_depth_m(settings).value or (grid.spacing_m if grid else _SEARCH_SPACING_M)
        return guide.explore(middle_m, spacing_m, "listen farther out")

    seen, focus_m = take_bearings(station, settings), station.points_m[0]
    if seen.bearings_deg and len(readings.stations) < 6:  # Later, one bad station may be loudest.
        bearing = math.radians(seen.bearings_deg[0])
        stride_m = seen.range_m / len(seen.bearings_deg)
        focus_m = focus_m + stride_m * np.array([math.sin(bearing), math.cos(bearing), 0])
    spacing_m = seen.depth_m / 2
    if found and found.verdict == "isolated":
        spacing_m = min(spacing_m, aperture_m / math.sqrt(len(readings.stations)) / 3)
    return guide.explore(focus_m, spacing_m, "close in on the signal")
