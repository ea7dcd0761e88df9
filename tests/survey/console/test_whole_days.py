"""Two field days, by keys alone, with no file edited."""

import math
import re

import pytest

from survey.acquisition import live_survey
from survey.acquisition.controls import WatchedClock
from survey.acquisition.live_fit import estimate
from survey.data.dataset import open_dataset
from survey.data.survey_file import load_survey_file
from survey.induction.receiver.rig import LoopRig
from tests.support.console import console
from tests.support.crosshole_surveys import BY_HAND, analyser, short_crosshole
from tests.support.served_site import served_site
from tests.support.surveys import call


def is_inside(target, true_m):
    return all(low <= at <= high for at, (low, high) in zip(true_m, target.ci95_m, strict=True))


@pytest.fixture
def same_noise_each_time(monkeypatch):
    """Some draws of noise rightly miss a 95% interval, so the draw must not hang on real time."""
    monkeypatch.setattr(live_survey, "WatchedClock", lambda _, *rest: WatchedClock(None, *rest))
    monkeypatch.setattr(LoopRig, "sample", lambda _: None)


async def test_a_rescue_from_the_field_kit_to_the_report(tmp_path, same_noise_each_time):
    call("init", "rescue", tmp_path)
    path, database = tmp_path / "survey.toml", tmp_path / "survey.sqlite"
    written = path.read_bytes()
    # Played as below, the kit's own seed puts one coordinate of nine just outside its interval.
    file = load_survey_file(path).changed({"simulation.seed": 2})
    async with console(file, database, estimate) as operator:
        await operator.sees("READY", "630, 1050, 1950, 3030 Hz", "mine")
        await operator.press("m")
        await operator.sees("GO TO L01", "°N", "°W")
        morning = await operator.work(lambda names: names and names[-1].startswith("G"))
        await operator.press("s")
        await operator.sees("FOUND", "measured")
        await operator.press("escape")
        await operator.change("i", "tab", *"35")
        await operator.until(lambda: not operator.app.scene.is_stale)
        morning += await operator.work(lambda names: len(names) == 2)

    async with console(file, database, estimate, size=(140, 40)) as operator:
        await operator.sees("READY", "receiver.heading_deg = 35")
        await operator.press("m")
        await operator.sees("GO TO")
        afternoon = await operator.work()
        await operator.sees(
            "COMPLETE", "The search area is cleared", "full fit", "3 beacons were located"
        )
        await operator.press("n", "z")
        await operator.sees("ESTIMATE Beacon 1,", "zoomed", "XC")
        miners_m = operator.survey.bench.site.truth.positions_m
        await operator.press("q")

    assert path.read_bytes() == written
    dataset = open_dataset(database)
    assert list(dict.fromkeys(dataset.raw.text("station"))) == morning + afternoon
    assert set(dataset.raw.numbers("heading_deg")) == {0, 35}
    targets = operator.app.scene.targets
    assert len(targets) == len(miners_m) == 3
    for miner_m in miners_m:
        target = min(targets, key=lambda each: math.dist(each.position_m, miner_m))
        assert is_inside(target, miner_m)
        assert max(target.half_widths_m()) < 15
    call("report", database, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "3 beacons were located" in page
    assert re.search(r"1 Left, entry \d, XC \d", page)


async def test_three_holes_with_probes_that_are_lowered_by_hand(tmp_path):
    """The console takes these instruments for real ones, and only the test moves the probes."""
    views = [
        {"start_m": 21.0, "stop_m": 33.0, "offset_m": -5.4},
        {"start_m": 27.0, "stop_m": 15.0, "offset_m": 5.4},
    ]
    quick = {"acquisition.time_constant_s": 0.001, "plan.step_m": 0.5, "fit.refine_shape": False}
    third = {"holes.C": {"collar_m": [19.0, -6.0, 0.0]}, "plan.rx_holes": ["B", "C"]}
    whole = short_crosshole(BY_HAND, analyser("nanovna"), quick, third, views=views)
    path, database = tmp_path / "survey.toml", tmp_path / "survey.sqlite"
    whole = whole.changed({"simulation.gain_db": 20.0, "simulation.tunnels.0.bearing_deg": 0.0})
    with served_site(whole, path) as (site, _):
        file = load_survey_file(path).changed({"holes.C": None, "plan.rx_holes": ["B"]})
        async with console(file, database) as operator:
            await operator.press("m", "o")
            await operator.sees("GO TO V1-1: Put the transmitter at 21.00 m in hole A", "auto")
            assert len(await operator.work(hands=site.go_to)) == 50
            await operator.save("bC", "tab", *"19", "tab", *"-6", "tab", "0")
            for view in views:
                start, stop, offset = (f"{depth_m:g}" for depth_m in view.values())
                keys = ("tab", "c", "tab", *start, "tab", *stop, "tab", "tab", *offset)
                await operator.save("v", *keys)
            await operator.sees(
                "GO TO V3-1: Have the transmitter in hole A and the receiver in hole C"
            )
            assert "NOT SAFE" not in operator.text()
            assert operator.survey.logbook.revision.last_reading_id == 50

        async with console(file, database, estimate, (140, 40), automatic=True) as operator:
            await operator.press("6")
            await operator.sees("holes.C; plan.views V3; plan.views V4", "50/100")
            await operator.sees("GO TO V3-1: Have the transmitter in hole A")
            await operator.press("m")
            await operator.sees("GO TO V3-1: Put the transmitter")
            assert len(await operator.work(hands=site.go_to)) == 50
            await operator.sees("COMPLETE", "Switch off by hand", "full fit", "One tunnel")
            await operator.press("2")
            titles = [plot.title for plot in operator.app.scene.plots]
            assert {"Fitted ground A-B", "Fitted ground A-C", "Plan"} <= set(titles)
            await operator.press(*["right"] * (titles.index("Plan") - 1))
            await operator.sees(
                "Plan (m, north up)", "oC", *operator.app.scene.estimate.result.lines_m
            )

    assert open_dataset(database).usable.text("rx_hole").tolist() == ["B"] * 50 + ["C"] * 50
    targets = operator.app.scene.targets
    assert len(targets) == 2
    for crossing_m in ((13.7, 0.0, -24.4), (13.7, -6.0 * 13.7 / 19.0, -24.4)):
        target = min(targets, key=lambda each: math.dist(each.position_m, crossing_m))
        assert math.dist(target.position_m, crossing_m) < 2
