"""Locate a buried cable from a table of calibrated readings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.arrays import FloatArray
from survey.core.plots import Series
from survey.core.result import Result, Target
from survey.core.table import Table
from survey.induction.target.explanations.base import source_model
from survey.induction.target.explanations.selection import explained, followed
from survey.induction.target.locating import Locator
from survey.induction.target.transmitters import estimates_of
from survey.induction.wires.source import drawn
from survey.inversion.estimate import Estimate, draft
from survey.inversion.messages import Messages
from survey.inversion.readings import Readings
from survey.methods.cable.model import USUAL_DIP_DEG, CableModel
from survey.methods.cable.settings import CableSettings


def _model(found: Estimate) -> CableModel:
    model = source_model(found.problem.model)
    assert isinstance(model, CableModel)
    return model


def _ends_m(found: Estimate) -> list[FloatArray]:
    second = found.companion.solutions if found.companion else ()
    return [_model(found).ends_m(each.misfit.values) for each in (*found.solutions, *second)]


class CableLocator(Locator[CableSettings]):
    def __init__(self, settings: CableSettings) -> None:
        super().__init__(settings, Messages("cable", "cable", settings.units))

    def read(self, table: Table) -> Readings:
        names = table.text("buried_cable")
        named = np.flatnonzero(names != "")
        for row in named[names[named] != names[named[:1]]][:1] if len(named) else ():
            problem = f"the rows above are of {names[named[0]]}. Give each cable its own table."
            table.fail(int(row), "buried_cable", problem)
        return super().read(table)

    def fit(
        self, settings: CableSettings, readings: Readings, previous: Estimate | None
    ) -> Estimate:
        frequencies_hz = [frequency_hz for frequency_hz, _ in readings.channels]
        model = CableModel(settings, readings.station_points_m, frequencies_hz)
        model.most_starts = self.most_starts
        return (previous and followed(model, readings, previous)) or explained(
            draft(model, readings)
        )

    def conclude(self, found: Estimate) -> Result:
        result = super().conclude(found)
        if not result.targets:
            return result
        names = ["the first cable", "the second cable"] if result.targets[1:] else ["the cable"]
        ends = map(self._on_ends, result.targets, names)
        return replace(result, findings=[*ends, *result.findings])

    def _on_ends(self, target: Target, name: str) -> str:
        found, length = target.parameters, self.messages.length
        shortest_m, longest_m = found["length_m_ci95"]
        extent = (
            f"about {length(found['length_m'] / 2)}"
            if shortest_m
            else f"up to {length(longest_m / 2)}"
        )
        return (
            f"The position is that of {name}'s middle. It runs {extent} each way on a bearing "
            f"of {round(found['azimuth_deg']) % 180}°, and the miner may be anywhere along it."
        )

    def assumptions(self, found: Estimate) -> Iterator[str]:
        yield (
            "Each cable is straight and earthed only at its ends, and its current returns "
            "through the rock, unless the readings show a rail or pipe."
        )
        if not self.settings.target.clear_of_rails:
            yield (
                "A rail along its entry would look like a part of it, so the intervals allow for "
                "one. If there is none, set target.clear_of_rails to narrow them."
            )
        if self.settings.target.dip_deg.is_free:
            yield f"It is level to about {USUAL_DIP_DEG:g}°, unless the readings say otherwise."
        yield from self.ground_assumptions(_model(found).place, _model(found).rock)

    def features(self, readings: Readings, result: Result) -> Sequence[Series]:
        return [drawn("Cable", _ends_m(each)) for each in estimates_of(result) if each.solutions]
