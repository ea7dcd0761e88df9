"""The drift method, as the rest of the application sees it."""

from collections.abc import Sequence

import numpy as np

from daq.clock import Clock
from survey.core.method import Advice, Design, Layout, Method
from survey.core.plots import Plot
from survey.core.result import Result
from survey.core.rig import Field, Rig, Step
from survey.core.site import Site
from survey.core.table import Column, Row, Table
from survey.methods.drift import plan
from survey.methods.drift.settings import DriftSettings
from survey.radio.columns import RADIO_COLUMNS, level_column, with_signed_phase

DRIFT_COLUMNS = (
    Column("station", "The mark; named by its distance if blank", is_text=True, aliases=("mark",)),
    Column("distance_m", "Along the walk, from the transmitter", aliases=("dist",), minimum=0),
    *RADIO_COLUMNS,
    level_column("sent_db", "The transmitter's level, from the same reference as the received one"),
)
SIGNATURES = (frozenset({"distance_m", "frequency_hz", "magnitude_db"}),)


class Drift(Method[DriftSettings]):
    name = "drift"
    title = "Radio along a tunnel or seam"
    target_noun = "guided wave"
    settings_type = DriftSettings
    columns = DRIFT_COLUMNS
    signatures = SIGNATURES
    place_columns = ("distance_m",)
    entry_columns = ("frequency_hz", "magnitude_db")

    def plan(self, settings: DriftSettings) -> Sequence[Step]:
        return plan.plan(settings)

    def step_at(self, name: str, place: Row, settings: DriftSettings) -> Step:
        return plan.step_at(name, float(place["distance_m"] or 0), settings)

    def rig(self, settings: DriftSettings, field: Field) -> Rig:
        from survey.methods.drift.rig import DriftRig

        return DriftRig(settings, field)

    def site(self, settings: DriftSettings, clock: Clock) -> Site:
        from survey.methods.drift.site import DriftSite

        return DriftSite(settings, clock)

    def named(self, table: Table) -> Table:
        names = table.text("station").copy()
        blank = names == ""
        names[blank] = [
            plan.station_name(m, "m") for m in table.numbers("distance_m")[blank].tolist()
        ]
        return table.with_columns(station=names) if blank.any() else table

    def calibrate(self, table: Table, settings: DriftSettings) -> Table:
        return with_signed_phase(self.named(table), settings)

    def locate(self, table: Table, settings: DriftSettings) -> Result:
        from survey.methods.drift.estimator import locate

        return locate(table, settings)

    def plots(self, table: Table, settings: DriftSettings, result: Result) -> Sequence[Plot]:
        from survey.methods.drift.plots import plots

        return plots(table, settings, result)

    def advise(
        self, table: Table, settings: DriftSettings, result: Result, here: Step | None
    ) -> Advice | None:
        from survey.methods.drift.estimator import Walk
        from survey.methods.drift.guidance import advise

        walk = result.fit_as(Walk)
        return advise(walk, settings, here) if walk else None

    def design(self, settings: DriftSettings) -> Design:
        from survey.methods.drift.design import design

        return design(settings)

    def layout(self, table: Table, settings: DriftSettings) -> Layout:
        """On a named grid, a walk with no route has no place, and none is made up."""
        if settings.crs and not settings.guide.route_m:
            return Layout({})
        along_m = np.append(0.0, table.numbers("distance_m"))
        names = ["Transmitter", *table.text("station")]
        points_m = [
            (east, north, up) for east, north, up in plan.points_m(along_m, settings).tolist()
        ]
        route_m = settings.guide.route_m
        lines_m = {"Route": np.array(route_m)} if route_m else {}
        return Layout(dict(zip(names, points_m, strict=True)), lines_m)


METHOD = Drift()
