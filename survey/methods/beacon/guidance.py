"""Where the crew should go while a beacon is heard but not yet located."""

import math

import numpy as np

from survey.fitting.estimate import Estimate
from survey.fitting.ground import extent
from survey.fitting.guidance import Guide
from survey.method import Advice
from survey.methods.beacon.search import signal_to_noise, take_bearings
from survey.methods.beacon.settings import BeaconSettings


def towards_signal(guide: Guide, found: Estimate | None, settings: BeaconSettings) -> Advice | None:
    """Follow the loudest station's bearing, if it hears anything."""
    readings = guide.readings
    loudest = int(readings.station_levels.argmax())
    rows = np.flatnonzero(readings.stations.index == loudest)
    station = readings.select(rows[readings.channel[rows] == readings.channel[rows[-1]]])
    if not station.values.any() or (readings.noise_is_stated and not signal_to_noise(station)):
        return None

    seen, focus_m = take_bearings(station, settings), station.points_m[0]
    if seen.bearings_deg and len(readings.stations) < 6:  # Later, one bad station may be loudest.
        bearing = math.radians(seen.bearings_deg[0])
        stride_m = seen.range_m / len(seen.bearings_deg)
        focus_m = focus_m + stride_m * np.array([math.sin(bearing), math.cos(bearing), 0])
    spacing_m = seen.depth_m / 2
    if found and found.verdict == "isolated":
        aperture_m = extent(readings.station_points_m)[1]
        spacing_m = min(spacing_m, aperture_m / math.sqrt(len(readings.stations)) / 3)
    return guide.explore(focus_m, spacing_m, "close in on the signal")
