"""Conductive ground on one side, between the surface wires and the receiver."""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.induction.half_sheet import REACH, wire_spectrum
from models.induction.wire_coupling import Line
from models.induction.wire_shapes import Polyline
from survey.induction.target.explanations.base import line_axes
from survey.induction.target.explanations.sheet import AZIMUTHS, EDGES, USUAL_SHEET, Sheet
from survey.induction.target.ground import Surface
from survey.induction.wires.source import SurfaceSource
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.model import Prediction, finite_differences
from survey.inversion.readings import Readings
from survey.methods.downlink.model import DownlinkModel

_CLEARANCE = 0.4  # In depths. It sets how finely a wire is divided.


class SheetWires:
    """Surface wires, divided as a sheet over a receiver at about this place needs them."""

    def __init__(
        self, sources: Sequence[SurfaceSource], surface: Surface, near_m: FloatArray
    ) -> None:
        self._scale_m, self._parts = -float(near_m[2]), []
        for source in sources:
            if isinstance(wire := source.wire(surface), Line):
                along = line_axes(math.radians(wire.azimuth_deg))[0]
                foot_m = wire.point_m + along * ((near_m - wire.point_m) @ along)
                wire = Polyline(foot_m + np.outer([-1, 1], along) * REACH * self._scale_m)
            ends_m = surface.level(source.points_m[[0, -1]])[: 2 * (source.kind == "cable")]
            self._parts.append((*wire.elements(_CLEARANCE * self._scale_m), ends_m))

    def spectra(self, receiver_m: FloatArray, azimuth_rad: float) -> ComplexArray:
        """In the axes of an edge on this bearing, about the receiver."""
        turn = line_axes(azimuth_rad)[:2].T
        return np.array(
            [
                wire_spectrum(
                    (points_m - receiver_m) @ turn,
                    steps_m @ turn,
                    (ends_m - receiver_m) @ turn,
                    self._scale_m,
                )
                for points_m, steps_m, ends_m in self._parts
            ]
        )


class UnderSheet(Sheet):
    may_fade, rests_on_priors = False, True
    source: DownlinkModel

    def _stack(
        self,
        values: FloatArray,
        approximate: bool,
        sources: Sequence[SurfaceSource],
        frequency_hz: float,
    ) -> ComplexArray:
        surface = self.surface
        wires = SheetWires(sources, surface, self.pivot_m)
        sheets, (host_s_m, by_rock) = cache(self.sheet), self.host(values, approximate)
        spectra = cache(lambda x, y, azimuth: wires.spectra(np.array([x, y, 0]), azimuth))

        def field(trial: FloatArray) -> ComplexArray:
            level_m, (log_host, azimuth, offset_m, log_sheet) = surface.level(trial[:3]), trial[3:]
            axes, sheet = line_axes(azimuth), sheets(log_sheet, math.exp(log_host), frequency_hz)
            edge_m = offset_m - axes[1] @ (level_m - self.pivot_m)
            added = sheet.downlink(-level_m[2], edge_m, spectra(*level_m[:2], azimuth))
            return np.asarray(added @ axes @ surface.axes)

        own = np.concatenate([values[:3], [math.log(host_s_m)], values[self.first :]])
        scales = np.array([self.scale_m] * 3 + [1, 1, self.scale_m, 1])
        centre, derivatives = finite_differences(field, own, scales, range(len(own)))
        by_rocks = by_rock[:, None, None] * derivatives[3]
        return np.concatenate([[centre], derivatives[:3], by_rocks, derivatives[4:]])

    def predict(self, values: FloatArray, readings: Readings, approximate: bool) -> Prediction:
        added = partial(self._stack, values, approximate)
        return self.source.predict(values[: self.first], readings, approximate, added)

    def trials(self, fit: MarginalLikelihood) -> ComplexArray:
        values, shared = fit.values[: self.first], 1 + self.of_rock.stop
        host_s_m = self.host(values, approximate=True)[0]

        def added(sources: Sequence[SurfaceSource], frequency_hz: float) -> ComplexArray:
            """Each trial stands as the derivative by an unknown of its own."""
            sheet = self.sheet(math.log(USUAL_SHEET), host_s_m, frequency_hz)
            wires = SheetWires(sources, self.surface, self.pivot_m)
            spectra = np.concatenate([wires.spectra(self.pivot_m, each) for each in AZIMUTHS])
            fields = [sheet.downlink(self.scale_m, self.scale_m * each, spectra) for each in EDGES]
            frames = np.array([line_axes(each) @ self.surface.axes for each in AZIMUTHS])
            turned = np.reshape(fields, (len(EDGES), len(AZIMUTHS), -1, 3)) @ frames
            trials = turned.reshape(-1, len(sources), 3)
            return np.concatenate([np.zeros((shared, len(sources), 3)), trials])

        jacobian = self.source.predict(values, fit.problem.readings, True, added).jacobian
        return jacobian[:, self.first :]
