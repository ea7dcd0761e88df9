"""The null-steering method: two surface cables sweep a null past a listening miner."""

from collections.abc import Sequence
from dataclasses import replace

from daq.clock import Clock
from survey.core.method import Advice, Design, Layout, Method
from survey.core.plots import Plot
from survey.core.result import Result
from survey.core.rig import Field, Rig, Step
from survey.core.site import Site
from survey.core.table import Row, Table
from survey.methods.nullsteer.columns import COLUMNS, PLACE_COLUMNS, SIGNATURES, check_brackets
from survey.methods.nullsteer.pairs import Pair, plan_pairs
from survey.methods.nullsteer.settings import NullsteerSettings


class Nullsteer(Method[NullsteerSettings]):
    name = "nullsteer"
    title = "A listening miner, by steering a null between two cables"
    target_noun = "miner"
    settings_type = NullsteerSettings
    columns = COLUMNS
    signatures = SIGNATURES
    place_columns = PLACE_COLUMNS
    entry_columns = ("frequency_hz", "ratio_low", "ratio_high")

    def plan(self, settings: NullsteerSettings) -> Sequence[Step]:
        return plan_pairs(settings.plan)

    def step_at(self, name: str, place: Row, settings: NullsteerSettings) -> Step:
        return Pair.of({"length_m": settings.plan.length_m, **place}).step(name)

    def rig(self, settings: NullsteerSettings, field: Field) -> Rig:
        from survey.methods.nullsteer.rig import NullsteerRig

        return NullsteerRig(settings, field)

    def site(self, settings: NullsteerSettings, clock: Clock) -> Site:
        from survey.methods.nullsteer.site import NullsteerSite

        return NullsteerSite(settings, clock)

    def calibrate(self, table: Table, settings: NullsteerSettings) -> Table:
        check_brackets(table)
        return table

    def locate(self, table: Table, settings: NullsteerSettings) -> Result:
        from survey.methods.nullsteer.estimator import locate

        return locate(table, settings)

    def update(self, table: Table, settings: NullsteerSettings, previous: Result | None) -> Result:
        from survey.methods.nullsteer.estimator import locate

        return locate(table, settings, is_live=True)

    def plots(self, table: Table, settings: NullsteerSettings, result: Result) -> Sequence[Plot]:
        from survey.methods.nullsteer.plots import plots

        return plots(table, settings, result)

    def advise(
        self, table: Table, settings: NullsteerSettings, result: Result, here: Step | None
    ) -> Advice | None:
        from survey.methods.nullsteer.guidance import advise

        return advise(table, settings, result, here)

    def design(self, settings: NullsteerSettings) -> Design:
        from survey.methods.nullsteer.design import design

        return design(settings)

    def layout(self, table: Table, settings: NullsteerSettings) -> Layout:
        lines_m = {
            f"{row['station']} cable {number}": ends_m
            for row in table.rows()
            if row.get("length_m")
            for number, ends_m in enumerate(Pair.of(row).ends_m(), start=1)
        }
        return replace(super().layout(table, settings), lines_m=lines_m)


METHOD = Nullsteer()
