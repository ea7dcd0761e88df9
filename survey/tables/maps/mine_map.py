"""The mine map on the survey's grid, with queries quick enough to follow a key."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.arrays import BoolArray, FloatArray
from survey.tables.maps.drawing import Stroke

Window = tuple[float, float, float, float]
"""West, south, east and north, in metres."""

_MOST_SAMPLES = 600_000  # A picture that needs more is solid ink anyway.
_FINEST_CELLS = 32_000  # Four such numbers pack into one integer.


class Label(NamedTuple):
    text: str
    """Users' text."""
    east_m: float
    north_m: float


@dataclass(frozen=True, eq=False)
class MineMap:
    name: str
    strokes: Sequence[Stroke]
    labels: Sequence[Label]
    placing: str = ""
    """How its numbers were taken, to end "The mine map is …"."""
    is_converted: bool = False
    """It came on another grid."""
    datum_error_m: float = 0.0
    """How well the shift between the two grids' datums is known."""
    omission: str = ""
    """Says what the file refers to but does not hold."""

    @cached_property
    def segments_m(self) -> FloatArray:
        """(n, 4): the east and north of each end."""
        if not self.strokes:
            return np.empty((0, 4))
        points_m = np.concatenate([stroke.points for stroke in self.strokes])
        lasts = np.cumsum([len(stroke.points) for stroke in self.strokes])[:-1] - 1
        return np.delete(np.hstack([points_m[:-1], points_m[1:]]), lasts, axis=0)

    @cached_property
    def _boxes_m(self) -> FloatArray:
        """(4, n): the window that just holds each segment."""
        first_m, second_m = self.segments_m.T[:2], self.segments_m.T[2:]
        return np.vstack([np.minimum(first_m, second_m), np.maximum(first_m, second_m)]).copy("C")

    @cached_property
    def _label_points_m(self) -> FloatArray:
        return np.array([label[1:] for label in self.labels], dtype=float).reshape(-1, 2)

    @cached_property
    def points_m(self) -> FloatArray:
        """(n, 2): the ends of the segments, and the labels."""
        return np.vstack([self.segments_m.reshape(-1, 2), self._label_points_m])

    @cached_property
    def bounds_m(self) -> Window:
        (west, south), (east, north) = self.points_m.min(axis=0), self.points_m.max(axis=0)
        return float(west), float(south), float(east), float(north)

    @cached_property
    def _spans_m(self) -> FloatArray:
        return np.asarray((self._boxes_m[2:] - self._boxes_m[:2]).max(axis=0))

    def _cut_to(self, window: Window, among: BoolArray | bool = True) -> FloatArray:
        wests, souths, easts, norths = self._boxes_m
        west_m, south_m, east_m, north_m = window
        meets = (easts >= west_m) & (wests <= east_m) & (norths >= south_m) & (souths <= north_m)
        within = (wests >= west_m) & (easts <= east_m) & (souths >= south_m) & (norths <= north_m)
        crossing_m = _clipped(self.segments_m.compress(among & meets & ~within, axis=0), window)
        return np.vstack([self.segments_m.compress(among & within, axis=0), crossing_m])

    def segments_in(self, window: Window, resolution_m: float = 0.0) -> FloatArray:
        """Return the segments cut to a window, less those that the resolution would merge."""
        segments_m = self._cut_to(window)
        if not resolution_m:
            return segments_m
        span_m = max(window[2] - window[0], window[3] - window[1])
        cells = (segments_m - np.tile(window[:2], 2)) / max(resolution_m, span_m / _FINEST_CELLS)
        keys = np.ascontiguousarray(np.rint(cells), dtype=np.int16).view(np.int64).ravel()
        return np.asarray(segments_m[np.unique(keys, return_index=True)[1]])

    def dots(self, window: Window, columns: int, rows: int) -> BoolArray:
        """Return which cells of a window a line passes through. The first row is the north one."""
        west_m, south_m, east_m, north_m = window
        picture = np.zeros((rows, columns), dtype=bool)
        if not (picture.size and east_m > west_m and north_m > south_m):
            return picture
        cell_m = np.array([(east_m - west_m) / columns, (south_m - north_m) / rows])
        corner_m, sizes_m = np.tile([west_m, north_m], 2), np.tile(cell_m, 2)
        # Seen whole, a large map is mostly segments within a cell, which need only their ends.
        is_short = self._spans_m <= np.abs(cell_m).min()
        for ends_m in (self.segments_m.T[:2], self.segments_m.T[2:]) if is_short.any() else ():
            across = (ends_m[0] - west_m) / cell_m[0]
            down = (ends_m[1] - north_m) / cell_m[1]
            is_in = is_short & (across >= 0) & (across < columns) & (down >= 0) & (down < rows)
            picture.flat[(down.astype(np.intp) * columns + across.astype(np.intp))[is_in]] = True
        x0, y0, x1, y1 = ((self._cut_to(window, ~is_short) - corner_m) / sizes_m).T.astype(
            "f4", "C"
        )
        lengths = np.maximum(np.abs(x1 - x0), np.abs(y1 - y0))
        steps = np.ceil(lengths / max(1, lengths.sum() / _MOST_SAMPLES)).astype(np.intp) + 1
        counted = np.arange(steps.sum()) - np.repeat(np.cumsum(steps) - steps, steps)
        shares = counted.astype("f4") / np.repeat(np.maximum(steps - 1, 1).astype("f4"), steps)
        column, row = (
            (np.repeat(start, steps) + shares * np.repeat(end - start, steps)).astype(np.intp)
            for start, end in ((x0, x1), (y0, y1))
        )
        picture[row.clip(0, rows - 1), column.clip(0, columns - 1)] = True
        return picture

    def labels_in(self, window: Window, most: int = 100) -> list[Label]:
        """Return the labels in a window: if there are too many, some from each part of it."""
        low_m, high_m, points_m = np.array(window[:2]), np.array(window[2:]), self._label_points_m
        inside = np.flatnonzero(((points_m >= low_m) & (points_m < high_m)).all(axis=1))
        if len(inside) > most:
            side = int(np.sqrt(most))
            cells = ((points_m[inside] - low_m) / (high_m - low_m) * side).astype(int)
            inside = inside[np.unique(cells @ [side, 1], return_index=True)[1]][:most]
        return [self.labels[index] for index in inside.tolist()]

    def nearest_label(self, east_m: float, north_m: float) -> Label | None:
        if not self.labels:
            return None
        return self.labels[int(np.hypot(*(self._label_points_m - [east_m, north_m]).T).argmin())]

    def distance_m(self, east_m: float, north_m: float) -> float:
        """Return how far a place is from the nearest line or label."""
        starts_m = self.segments_m[:, :2] - [east_m, north_m]
        runs_m = self.segments_m[:, 2:] - self.segments_m[:, :2]
        shares = -(starts_m * runs_m).sum(axis=1) / np.maximum((runs_m**2).sum(axis=1), 1e-300)
        nearest_m = starts_m + shares.clip(0, 1)[:, None] * runs_m
        offsets_m = np.vstack([nearest_m, self._label_points_m - [east_m, north_m]])
        return float(np.hypot(*offsets_m.T).min())


def _clipped(segments_m: FloatArray, window: Window) -> FloatArray:
    """Cut segments whose boxes meet a window to it, by the method of Liang and Barsky."""
    starts_m, runs_m = segments_m[:, :2], segments_m[:, 2:] - segments_m[:, :2]
    enters, leaves = np.zeros(len(starts_m)), np.ones(len(starts_m))
    for axis in (0, 1):
        moves = runs_m[:, axis] != 0
        run_m = np.where(moves, runs_m[:, axis], 1)
        first, second = ((window[edge] - starts_m[:, axis]) / run_m for edge in (axis, axis + 2))
        enters = np.where(moves, np.maximum(enters, np.minimum(first, second)), enters)
        leaves = np.where(moves, np.minimum(leaves, np.maximum(first, second)), leaves)
    cut_m = np.hstack([starts_m + enters[:, None] * runs_m, starts_m + leaves[:, None] * runs_m])
    return np.asarray(cut_m[enters <= leaves])
