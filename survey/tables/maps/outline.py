"""An area's outline, from a drawing, a GPX file or a table of its corners."""

from pathlib import Path

import numpy as np

from models.arrays import FloatArray
from survey.core.errors import InputError
from survey.core.settings import AttachedFile, SurveySettings
from survey.tables.gpx import is_gpx, parse_gpx
from survey.tables.maps.drawing import Drawing
from survey.tables.maps.loading import MAP_SUFFIXES, on_grid, read_drawing
from survey.tables.positions import table_crs
from survey.tables.stations import read_places


def read_outline_m(file: AttachedFile, settings: SurveySettings) -> FloatArray:
    """Return the corners, east and north, on the survey's grid."""
    try:
        if is_gpx(file.content):
            corners_m = _only_outline_m(_gpx_drawing(file), settings)
        elif file.name.lower().endswith(MAP_SUFFIXES):
            corners_m = _only_outline_m(read_drawing(file), settings)
        else:
            corners_m = _tabled_corners_m(file, settings)
    except InputError as error:  # The readers speak of a mine map, and of its keys.
        message = str(error).replace("The mine map", "The outline")
        raise InputError(message.replace("Correct map.crs", "Export it again")) from error
    if len(corners_m) < 3 or not np.isfinite(corners_m).all():
        raise InputError(f"The outline {file.name} needs three corners, each with east and north.")
    return corners_m


def _gpx_drawing(file: AttachedFile) -> Drawing:
    gpx, drawing = parse_gpx(file.content, file.name), Drawing(file.name, crs="EPSG:4326")
    paths = [route.points for route in gpx.routes]
    paths += [[point for part in track.segments for point in part.points] for track in gpx.tracks]
    for path in paths or [gpx.waypoints]:
        drawing.add_stroke("", [(point.longitude, point.latitude) for point in path])
    return drawing


def _only_outline_m(drawing: Drawing, settings: SurveySettings) -> FloatArray:
    shown = [each for each in drawing.strokes if each.layer.casefold() not in drawing.hidden_layers]
    chosen = [each for each in shown if each.shape in ("outline", "shell")] or shown
    if len(chosen) != 1:
        raise InputError(
            f"The outline {drawing.source} holds {len(chosen)} lines that might be the area's. "
            "Save one closed line in a file of its own."
        )
    return on_grid(chosen[0].points, drawing, None, None, settings.crs, settings.units)[0]


def _tabled_corners_m(file: AttachedFile, settings: SurveySettings) -> FloatArray:
    units = settings.units if "units" in settings.model_fields_set else None
    table = read_places(
        Path(file.name), settings.crs, units, content=file.content, needs_names=False
    )
    if table_crs(table) and not settings.crs:
        raise InputError(
            f"The outline {file.name} is on a map grid, or in latitude and longitude, and the "
            "survey file has no crs. Add the crs of the stations."
        )
    return table.points_m()[:, :2]
