"""Locate a buried receiver from its readings of surface wires."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from survey.fitting.conclusions import Wording
from survey.fitting.estimate import MIN_STATIONS, Estimate, estimate
from survey.fitting.readings import Readings
from survey.loops.locating import Locator
from survey.method import Advice
from survey.methods.downlink.columns import COLUMNS
from survey.methods.downlink.emitters import Emitters, read_emitters
from survey.methods.downlink.model import DownlinkModel
from survey.methods.downlink.settings import DownlinkSettings
from survey.plots import Series
from survey.result import Result
from survey.rig import Step
from survey.table import Table
from survey.wires.source import drawn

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
    def __init__(self, settings: DownlinkSettings) -> None:
        super().__init__(settings, Wording("downlink", "receiver", settings.units))
        self._emitters = Emitters.planned(settings)

    def read(self, table: Table) -> Readings:
        self._emitters, table = read_emitters(table, self.settings)
        own = {c.name: table.columns[c.name] for c in COLUMNS if c.name in table.columns}
        return super().read(replace(table, columns=own))

    def fit(self, readings: Readings, previous: Estimate | None) -> Estimate:
        points_m, highest_hz = (
            readings.points_m[readings.places.first],
            float(readings.channel.max()),
        )
        model = DownlinkModel(self.settings, self._emitters, points_m, highest_hz)
        return estimate(model, readings, previous)

    def locate(self, table: Table, previous: Result | None = None) -> Result:
        result = super().locate(table, previous)
        found: Estimate | None = result.fit
        message = _NOT_LOCATED.get(found.verdict) if found else None
        return replace(result, warnings=[message]) if message else result

    def assumptions(self, found: Estimate) -> Iterator[str]:
        model = found.problem.model
        assert isinstance(model, DownlinkModel)
        yield (
            "A station is one source on the surface, driven with the others open. The receiver "
            "lay still throughout."
        )
        if not model.emitters.has_currents:
            yield "No current was stated, so all the sources were taken to carry the same."
        kinds = {
            each.kind for each in model.emitters.sources(found.problem.readings.station_points_m)
        }
        if kinds & {"cable", "line"}:
            yield "The cables' current returns through level rock, not along a pipe or rail."
        yield self.ground_assumption(model.surface, model.rock)

    def features(self, readings: Readings, result: Result) -> Sequence[Series]:
        sources = self._emitters.sources(readings.station_points_m)
        return [drawn("Wires", [source.outline_m() for source in sources])]

    def advise(self, table: Table, result: Result, here: Step | None) -> Advice | None:
        if self.settings.transmitter.loop_radius_m is not None:
            return super().advise(table, result, here)
        return None
