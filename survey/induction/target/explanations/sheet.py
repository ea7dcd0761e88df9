"""Conductive ground on one side: a thin sheet at the surface, beyond a straight edge."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from scipy import special

from models.arrays import ComplexArray, FloatArray
from models.constants import MU_0
from models.induction.half_sheet import HalfSheet
from survey.induction.target.explanations.base import (
    Account,
    Explanation,
    Proposal,
    Scatterer,
    SourceModel,
    TargetModel,
    line_account,
    line_axes,
    line_offsets,
    read_along_lines,
    stepped,
)
from survey.inversion.constants import SHEET_SHIFT
from survey.inversion.likelihood import MarginalLikelihood
from survey.inversion.messages import Messages
from survey.inversion.model import FitParameter, Hyperprior

USUAL_SHEET = 3.0  # w mu0 S h, for a few siemens at the usual frequencies and depths.
AZIMUTHS, EDGES = np.pi * np.arange(12) / 6, np.array([-0.6, -0.3, 0.0, 0.3, 0.6, 0.9])


class Sheet(Explanation):
    """Its own: the edge's azimuth and offset, and ln(w mu0 S h) of the sheet to its left."""

    name, cause = "conductive side", "conductive ground on one side"

    def __init__(self, source: TargetModel, values: FloatArray) -> None:
        self.pivot_m = source.surface.level(values[:3])
        self.scale_m = -float(self.pivot_m[2])
        self._unit_s = 1 / (math.tau * max(source.frequencies_hz) * MU_0 * self.scale_m)
        own = [
            FitParameter("edge_azimuth_rad", 1.5),
            FitParameter("edge_offset_m", 0.5 * self.scale_m, sd=0.7 * self.scale_m),
            FitParameter("log_conductance", 2.0, math.log(USUAL_SHEET), 1.3, -4.0, 5.0),
        ]
        super().__init__(source, own)

    def sheet(self, log_sheet: float, conductivity_s_m: float, frequency_hz: float) -> HalfSheet:
        conductance_s = self._unit_s * math.exp(log_sheet)
        return HalfSheet(self.scale_m, conductance_s, conductivity_s_m, frequency_hz)

    @abstractmethod
    def trials(self, fit: MarginalLikelihood) -> ComplexArray:
        """(readings, `EDGES` x `AZIMUTHS`): the field of a usual sheet."""

    def proposals(self, fit: MarginalLikelihood) -> Iterator[Proposal]:
        """Yield the edges that best explain what the source alone leaves, by a score test."""
        # The phase of a sheet's field depends on its conductance, so both quadratures are tried.
        falls, sizes, steps = fit.score_test(self.trials(fit)[..., None] * [0.7, 0.3j])
        falls[sizes[:, 0] <= 0] = -np.inf
        azimuths, edges = (each.ravel() for each in np.meshgrid(AZIMUTHS, EDGES))
        for _ in range(2):
            best = int(falls.argmax())
            size = float(np.clip(0.7 * sizes[best, 0], 0.3, 1.5))
            own = azimuths[best], edges[best] * self.scale_m, math.log(USUAL_SHEET * size)
            yield Proposal(self, np.append(stepped(fit, steps[best])[0], own), falls[best])
            falls[np.cos(azimuths - azimuths[best]) > 0.6] = -np.inf

    def systematic_sd_m(self, values: FloatArray, sds: Mapping[Hyperprior, float]) -> FloatArray:
        share = special.expit(values[self.first + 2] - math.log(3))  # About what the sheet takes.
        return np.full(3, SHEET_SHIFT * share * self.range_m(values))

    def account(self, misfit: MarginalLikelihood, messages: Messages) -> Account:
        azimuth, offset_m, log_sheet = misfit.values[self.first : len(self.unknowns)]
        level_m = (self.pivot_m + offset_m * line_axes(azimuth)[1]) * [1, 1, 0]
        bearing_deg, apart_m, side, path_m = line_account(
            self.place, self.surface.unlevel(level_m), azimuth, misfit.values[:3]
        )
        towards_deg = (math.degrees(azimuth) - 90) % 360
        conductance_s = self._unit_s * math.exp(log_sheet)
        return Account(
            f"The ground is more conductive on one side, towards {round(towards_deg) % 360}°, as "
            f"under alluvium or spoil (about {conductance_s:.2g} S). Its edge runs on a bearing of "
            f"{round(bearing_deg) % 180}°, about {messages.length(apart_m)} to the {side}. The "
            "fit allows for it. Add more stations on the other side.",
            {
                "edge_azimuth_deg": bearing_deg,
                "edge_offset_m": apart_m,
                "sheet_azimuth_deg": towards_deg,
                "sheet_conductance_s": conductance_s,
            },
            {"Edge of conductive ground": path_m},
        )


class WithSheet(Sheet, Scatterer):
    """The sheet over a buried source."""

    body = 3
    source: SourceModel

    def stack(
        self, values: FloatArray, points_m: FloatArray, frequency_hz: float, approximate: bool
    ) -> ComplexArray:
        source, first = self.source, self.first
        azimuth, offset_m, log_sheet = values[first:]
        axes, target_m = line_axes(azimuth), source.surface.level(values[:3])
        arm_m, frame = axes @ (target_m - self.pivot_m), axes @ source.surface.axes
        conductivity_s_m, by_rock = self.host(values, approximate)
        along_m, left_m, _ = axes @ (points_m - self.pivot_m).T
        is_wire, strength, vector, by_unknowns = source.radiator(values[:first], frequency_hz)
        sheet, vector = self.sheet(log_sheet, conductivity_s_m, frequency_hz), frame @ vector
        potentials = sheet.potentials(-target_m[2], offset_m - arm_m[1], vector, is_wire=is_wire)
        potentials = np.concatenate([potentials, sheet.gradients(potentials[0])])
        fields = strength * sheet.field(potentials, along_m - arm_m[0], left_m - offset_m)
        total, by_vector = fields[0], fields[1:4]
        by_left, by_depth, by_log, by_sheet, by_x, by_y, _ = fields[4:]

        stack = np.zeros((len(values) + 4, len(points_m), 3), complex)
        stack[0], rows = total, stack[1:]
        rows[:first] = np.tensordot(by_unknowns[:, 1:] @ frame.T, by_vector, 1)
        rows[:first] += by_unknowns[:, :1, None] * total
        rows[:3] = np.tensordot(frame.T, [-by_x, by_left, -by_depth], 1)
        rows[source.of_rock] = by_rock[:, None, None] * by_log
        rows[first] = by_y * along_m[:, None] - by_x * (left_m - arm_m[1])[:, None]
        rows[first] += total @ [[0, -1, 0], [1, 0, 0], [0, 0, 0]] + by_left * arm_m[0]
        rows[first] += vector[0] * by_vector[1] - vector[1] * by_vector[0]
        rows[first + 1 : first + 3] = -by_left - by_y, by_sheet
        rows[-3:] = np.tensordot(frame.T, fields[-3:], 1)
        return np.asarray(stack @ frame, complex)

    def trials(self, fit: MarginalLikelihood) -> ComplexArray:
        """The source is taken as level."""
        source, readings = self.source, fit.problem.readings
        level_m = source.surface.level(readings.points_m[readings.places.first]) - self.pivot_m
        along_m, left_m = line_offsets(level_m, AZIMUTHS)
        fields = np.zeros((3, len(level_m), len(EDGES), len(AZIMUTHS)), complex)
        for frequency_hz, places in readings.channels:
            sheet = self.sheet(math.log(USUAL_SHEET), self.host(fit.values, True)[0], frequency_hz)
            is_wire, strength, vector, _ = source.radiator(fit.values[: self.first], frequency_hz)
            # An upright dipole looks the same from every edge, so one solution serves them all.
            views = [(slice(None), vector * [0, 0, 1])]
            if is_wire:
                level = source.surface.axes @ vector * [1, 1, 0]
                views = [(slice(n, n + 1), line_axes(a) @ level) for n, a in enumerate(AZIMUTHS)]
            for (number, edge_m), (turns, seen) in product(enumerate(self.scale_m * EDGES), views):
                potential = sheet.potentials(
                    self.scale_m, edge_m, seen, is_wire=is_wire, with_derivatives=False
                )
                [field] = strength * sheet.field(
                    potential,
                    along_m[places, turns].ravel(),
                    left_m[places, turns].ravel() - edge_m,
                )
                fields[:, places, number, turns] = field.T.reshape(3, len(places), -1)
        read = read_along_lines(fields.swapaxes(2, 3), AZIMUTHS, readings, source)
        return np.asarray(read.swapaxes(1, 2).reshape(len(readings), -1))


def sheets(source: SourceModel, fit: MarginalLikelihood) -> Iterator[Proposal]:
    if source.may_induce(fit.values):
        yield from WithSheet(source, fit.values).proposals(fit)
