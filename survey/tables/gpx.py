"""The named points of a GPX file, as a table of stations."""

import re
from typing import Any

from survey.core.errors import InputError
from survey.tables.numbers import Exact
from survey.tables.sheet import Record, Sheet, sheet_from
from survey.tables.text import decode

_HEADER = ["station", "latitude_deg", "longitude_deg", "z_m"]


def is_gpx(content: bytes) -> bool:
    start = content[:4000].replace(b"\0", b"")
    return re.match(rb"(?s)[^<\w]{0,99}(?:<[?!][^<]*)*<gpx\b", start) is not None


def parse_gpx(content: bytes, source: str) -> Any:
    import gpxpy

    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(content, source)).strip()
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which no GPX file needs. Remove them.")
    try:
        return gpxpy.parse(text)
    except Exception as error:  # gpxpy lets out whatever its parsing raises.
        raise InputError(
            f"{source} is not a whole GPX file ({str(error)[:120]}). Export it again."
        ) from error


def gpx_sheet(content: bytes, source: str) -> Sheet:
    """A row is a waypoint, or a named point of a route or a track, counted from 1."""
    gpx = parse_gpx(content, source)
    others: list[Any] = [
        *(point for route in gpx.routes for point in route.points),
        *(point for track in gpx.tracks for part in track.segments for point in part.points),
    ]
    names = {point.name for point in gpx.waypoints}
    points: list[Any] = [
        *gpx.waypoints,
        *(point for point in others if point.name and point.name not in names),
    ]
    if not points:
        raise InputError(
            f"{source} has no waypoints, and no named points on its routes or tracks. Mark each "
            "station as a waypoint with the station's name."
        )
    records: list[Record] = [(0, _HEADER)]
    for number, point in enumerate(points, start=1):
        place = (point.latitude, point.longitude, point.elevation)
        cells = ["" if value is None else Exact(repr(value)) for value in place]
        records.append((number, [point.name or f"waypoint {number}", *cells]))
    return sheet_from(iter(records), source)
