"""What a map's file holds, in the file's own coordinates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from models.arrays import FloatArray
from survey.core.errors import InputError
from survey.core.units import Units

MAX_POINTS = 2_000_000
_LONGEST_LABEL = 120
_LABEL_FIELDS = ("label", "name", "text", "textstring", "text_", "title", "description")

Shape = Literal["line", "outline", "shell", "hole"]
"""An outline is a closed line. A shell is a polygon's edge, and its holes come next after it."""


class Stroke(NamedTuple):
    layer: str
    shape: Shape
    points: FloatArray


class Lettering(NamedTuple):
    layer: str
    text: str
    x: float
    y: float


@dataclass
class Drawing:
    source: str
    strokes: list[Stroke] = field(default_factory=list)
    letterings: list[Lettering] = field(default_factory=list)
    crs: str | None = None
    units: Units | None = None
    may_be_degrees: bool = False
    """The format holds longitude and latitude unless it says otherwise."""
    hidden_layers: set[str] = field(default_factory=set)
    references: set[str] = field(default_factory=set)
    """Other drawings that it shows in CAD. They are never opened."""
    _point_count: int = 0

    def add_stroke(self, layer: str, points: Iterable[Any], shape: Shape = "line") -> None:
        path = np.array([(point[0], point[1]) for point in points], dtype=float).reshape(-1, 2)
        self._count(len(path))
        if len(path) < 2:
            return
        is_closed = bool((path[0] == path[-1]).all())
        if shape != "line" and not is_closed:
            path = np.vstack([path, path[0]])
        self.strokes.append(Stroke(layer, shape, path))

    def add_lettering(self, layer: str, text: str, x: float, y: float) -> None:
        self._count(1)
        shown = "".join(letter if letter.isprintable() else " " for letter in text)
        if words := " ".join(shown.split())[:_LONGEST_LABEL]:
            self.letterings.append(Lettering(layer, words, float(x), float(y)))

    def add_feature(
        self, geometry: Mapping[str, Any] | None, properties: Mapping[str, Any], layer: str
    ) -> None:
        """Add a GeoJSON geometry. Its layer and label are among its properties, if anywhere."""
        if not geometry:
            return
        values = {
            str(k).lower(): value for k, value in properties.items() if value not in (None, "")
        }
        layer, kind = str(values.pop("layer", layer)), geometry["type"]
        texts = [value for value in values.values() if isinstance(value, str)]
        only_text = texts[0] if kind.endswith("Point") and len(texts) == 1 else ""
        label = next((str(values[key]) for key in _LABEL_FIELDS if key in values), only_text)
        if kind == "GeometryCollection":
            for member in geometry["geometries"]:
                self.add_feature(member, properties, layer)
            return
        parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
        for part in filter(len, parts):
            self._add_part(kind.removeprefix("Multi"), part, layer, label)

    def _add_part(self, kind: str, part: Any, layer: str, label: str) -> None:
        if kind == "Point":
            self.add_lettering(layer, label, part[0], part[1])
            return
        first = len(self.strokes)
        if kind == "LineString":
            self.add_stroke(layer, part, "outline" if part[0] == part[-1] else "line")
        elif kind == "Polygon":
            for number, ring in enumerate(part):
                self.add_stroke(layer, ring, "hole" if number else "shell")
        else:
            raise ValueError(f"{kind!r} is not a type of geometry")
        if label and len(self.strokes) > first:
            points = self.strokes[first].points
            middle = (points.min(axis=0) + points.max(axis=0)) / 2
            if kind == "LineString" and len(points) > 2:
                middle = points[len(points) // 2]
            self.add_lettering(layer, label, *middle)

    def _count(self, points: int) -> None:
        self._point_count += points
        if self._point_count > MAX_POINTS:
            raise too_large(self.source)


def too_large(source: str) -> InputError:
    return InputError(
        f"The mine map {source} is too large: a map may have {MAX_POINTS:,} points. Save only the "
        "part near the survey, or only the layers of workings and labels."
    )


def damaged(source: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"The mine map {source} is damaged, or is not {kind}: {str(cause).rstrip('.'):.200}. "
        "Copy or export it again."
    )
