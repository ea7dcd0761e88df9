"""Locate a buried receiver from its readings of surface wires."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from survey.core.method import Advice
from survey.core.plots import Plot, Series
from survey.core.result import Result
from survey.core.rig import Step
from survey.core.table import Table
from survey.induction.target.explanations.base import source_model
from survey.induction.target.explanations.selection import explained, followed
from survey.induction.target.locating import Locator
from survey.induction.wires.source import drawn
from survey.inversion.constants import MIN_STATIONS
from survey.inversion.estimate import Estimate, draft
from survey.inversion.messages import Messages
from survey.inversion.readings import Readings
from survey.methods.downlink.columns import COLUMNS
from survey.methods.downlink.emitters import Emitters, read_emitters
from survey.methods.downlink.explanations import NearConductor, propose
from survey.methods.downlink.model import DownlinkModel
from survey.methods.downlink.settings import DownlinkSettings

_LOUD = 4.0  # Standard deviations.
_STRAINED = 0.03
_LOOPS = {"East": "x loop", "North": "y loop", "Up": "z loop"}
_NOT_LOCATED = {
    "too few": (
        f"There are too few readings to place the receiver. Read all three axes from "
        f"{MIN_STATIONS} sources or more, well apart and not in one line."
    ),
    "isolated": (
        "Only one or two sources were heard, which could be interference. Repeat them, then lay "
        "more near the stronger."
    ),
}


class DownlinkLocator(Locator[DownlinkSettings]):
    may_be_several = False

    def __init__(self, settings: DownlinkSettings) -> None:
        super().__init__(settings, Messages("downlink", "receiver", settings.units))
        self._emitters = Emitters.planned(settings)

    def read(self, table: Table) -> Readings:
        self._emitters, table = read_emitters(table, self.settings)
        own = {c.name: table.columns[c.name] for c in COLUMNS if c.name in table.columns}
        return super().read(replace(table, columns=own))

    def fit(
        self, settings: DownlinkSettings, readings: Readings, previous: Estimate | None
    ) -> Estimate:
        points_m = readings.points_m[readings.places.first]
        frequencies_hz = [frequency_hz for frequency_hz, _ in readings.channels]
        model = DownlinkModel(settings, self._emitters, points_m, frequencies_hz)
        model.most_starts = self.most_starts
        if previous and isinstance(previous.problem.model, NearConductor):
            # Each new source drives a current of its own.
            is_same = len(readings.places) == len(previous.problem.readings.places)
            previous = previous if is_same else None
        carried = previous and followed(model, readings, previous)
        return carried or explained(draft(model, readings), propose)

    def questions_survey_file(self, found: Estimate) -> bool:
        """The usual gain and tilt are checked too, but only if the fit is strained."""
        readings = found.problem.readings
        best = found.solutions[0].misfit if found.solutions else None
        if best is None:
            # Freed of its gain, a remote receiver would pass for faint hum.
            is_loud = np.abs(readings.values) > 2 * _LOUD * readings.working_noise
            is_heard = len(set(readings.stations.index[is_loud].tolist())) >= MIN_STATIONS
            is_strained = is_heard and found.verdict != "interference"
        else:
            model_error = best.weights.errors.model_error
            # Each unknown that an explanation adds costs about one, and that is no strain.
            added = best.problem.size - len(source_model(best.problem.model).unknowns)
            is_unusual = best.prior_cost > _LOUD**2 + added
            is_strained = bool(found.suspects) or model_error > _STRAINED or is_unusual
        return is_strained or super().questions_survey_file(found)

    def locate(self, table: Table, previous: Result | None = None) -> Result:
        result = super().locate(table, previous)
        found = result.fit_as(Estimate)
        message = _NOT_LOCATED.get(found.verdict) if found else None
        return replace(result, warnings=[message]) if message else result

    def assumptions(self, found: Estimate) -> Iterator[str]:
        model = source_model(found.problem.model)
        assert isinstance(model, DownlinkModel)
        yield (
            "A station is one source on the surface, driven with the others open. The receiver "
            "lay still throughout. Each source's strength may be out by a few percent."
        )
        if not model.emitters.has_currents:
            yield "No current was stated, so all the sources were taken to carry the same."
        kinds = {
            each.kind for each in model.emitters.sources(found.problem.readings.station_points_m)
        }
        if kinds & {"cable", "line"}:
            yield "The cables' current returns through level rock, not along a pipe or rail."
        yield from self.ground_assumptions(model.place, model.rock)

    def features(self, readings: Readings, result: Result) -> Sequence[Series]:
        sources = self._emitters.sources(readings.station_points_m)
        return [drawn("Wires", [source.outline_m() for source in sources])]

    def plots(self, table: Table, result: Result) -> list[Plot]:
        """The loops point wherever the receiver does."""

        def renamed(series: Series) -> Series:
            first, comma, rest = series.label.replace(" at ", ", ").partition(",")
            return replace(series, label=_LOOPS.get(first, first) + comma + rest)

        return [
            replace(plot, series=[*map(renamed, plot.series)])
            for plot in super().plots(table, result)
        ]

    @property
    def _has_portable_loop(self) -> bool:
        return self.settings.transmitter.loop_radius_m is not None

    def where_to_decide(self, found: Estimate) -> Iterator[str]:
        return super().where_to_decide(found) if self._has_portable_loop else iter(())

    def advise(self, table: Table, result: Result, here: Step | None) -> Advice | None:
        return super().advise(table, result, here) if self._has_portable_loop else None
