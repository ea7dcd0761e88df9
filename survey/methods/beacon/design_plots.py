"""The curves and the map of a planned beacon survey."""

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from survey.fitting.forecast import detection_probability
from survey.fitting.ground import extent
from survey.methods.beacon.prospect import Prospect
from survey.plots import Axis, Plot, Raster, Series

_SURE = 0.9
_MAP_CELLS = 15


def frequency_plot(errors_m: dict[float, float]) -> Plot:
    curve = Series("RMS error", "fitted", np.array([*errors_m]), np.array([*errors_m.values()]))
    axes = Axis("Frequency", "Hz", logarithmic=True), Axis("RMS error", "m", logarithmic=True)
    return Plot("Error against frequency", "profile", *axes, [curve])


def detection_curve(prospect: Prospect, stations_m: FloatArray) -> tuple[Plot, float]:
    """Return the chance of detection against depth, and the greatest depth of sure detection."""
    east_m, north_m, _ = prospect.position_m
    depths_m, chances = [], list[float]()
    for depth_m in prospect.depth_m * 1.08 ** np.arange(-18.0, 70):
        try:
            expected = prospect.moved_to(east_m, north_m, depth_m).survey(stations_m)
        except ModelError:  # Nothing comes up from so deep.
            break
        depths_m.append(depth_m)
        chances.append(detection_probability(expected))
        if chances[-1] < 0.01 and depth_m > prospect.depth_m:
            break
    sure_m = max((d for d, p in zip(depths_m, chances, strict=True) if p >= _SURE), default=0.0)
    curve = Series("Detected", "fitted", np.array(depths_m), np.array(chances))
    axes = Axis("Depth", "m"), Axis("Probability")
    return Plot("Detection against depth", "profile", *axes, [curve]), float(sure_m)


def error_map(prospect: Prospect, stations_m: FloatArray) -> Plot:
    """The RMS error of position, wherever under or around the stations the beacon may be."""
    middle_m, aperture_m = extent(stations_m)
    east_m, north_m = middle_m[:2, None] + np.linspace(-0.6, 0.6, _MAP_CELLS) * aperture_m
    places = (prospect.moved_to(x, y, prospect.depth_m) for y in north_m for x in east_m)
    errors_m = np.array([np.linalg.norm(place.errors_m(stations_m)) for place in places])
    raster = Raster(east_m, north_m, errors_m.reshape(_MAP_CELLS, -1), Axis("RMS error", "m"))
    stations = Series("Stations", "measured", stations_m[:, 0], stations_m[:, 1])
    return Plot("Expected error", "map", Axis("East", "m"), Axis("North", "m"), [stations], raster)
