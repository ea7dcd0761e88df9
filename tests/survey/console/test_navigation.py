"""Finding one's way by GNSS, measuring with no plan, and doing without a fix."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from daq.roles import Fix
from survey.acquisition.events import Estimated
from survey.acquisition.kits import example
from survey.core.plots import Axis, Plot, Series
from survey.core.result import Result
from survey.data.dataset import open_dataset
from survey.data.store.records import Revision
from tests.support import fitters
from tests.support.console import console, quick_beacon

EAST_M, NORTH_M = 586_000.0, 4_396_000.0


@pytest.fixture
def database(tmp_path):
    return tmp_path / "survey.sqlite"


def with_gnss(changes=()):
    on_the_grid = {
        "crs": "EPSG:32617",
        "instruments.gnss": {"model": "nmea", "port": "emulated", "timeout_s": 3.0},
        "receiver.position": "gnss",
        "plan.grid.centre_m": [EAST_M, NORTH_M, 1.0],
        "simulation.position_m": [EAST_M, NORTH_M, -150.0],
        "simulation.start_m": [EAST_M - 100, NORTH_M, 1.0],
    }
    return quick_beacon().changed(on_the_grid).changed(dict(changes))


def stand_at(operator, east_m, north_m):
    """Have the receiver send this place, as converted by PROJ itself."""
    to_degrees = Transformer.from_crs("EPSG:32617", "EPSG:4326")
    fix = Fix(*to_degrees.transform(EAST_M + east_m, NORTH_M + north_m), 1.0, "rtk-fixed", 0.1, 0.1)
    operator.survey.bench.site.emulators["gnss"].fix = lambda _: fix
    return f"{fix.latitude_deg:.5f}°N {-fix.longitude_deg:.5f}°W"


def show_result(operator, result):
    operator.survey.listener(Estimated(operator.survey.logbook.revision, result))


async def test_the_way_to_the_station_and_to_each_estimate_follows_the_crew(database):
    async with console(with_gnss(), database) as operator:
        await operator.press("m")
        await operator.measure("S01")
        degrees = stand_at(operator, -85, -35)
        await operator.sees("GO TO S02: 120 m on 090° grid", degrees)
        # At Morgantown the needle points about 9.3° west of true north, and grid north 0.6° east.
        assert int(re.search(r"090° grid, (\d+)° mag", operator.text())[1]) in (99, 100, 101)
        stand_at(operator, 35, 5)
        await operator.sees("GO TO S02: 40 m on 180° grid")
        assert "from S01" not in operator.text()
        await operator.press("a")
        await operator.sees("x (m) 586035", "y (m) 4396005")
        await operator.press("escape")

        await operator.until(
            lambda: operator.app.scene.estimate and not operator.app.scene.is_stale
        )
        places = [fitters.placed_at(EAST_M + east_m, NORTH_M + 5, -150) for east_m in (5, 95)]
        show_result(operator, Result("beacon", True, places))
        await operator.sees("2 beacons were located")
        await operator.press("n")
        await operator.sees("ESTIMATE Beacon 1: 30 m on 270° grid")
        await operator.press("n")
        await operator.sees("ESTIMATE Beacon 2: 60 m on 090° grid")
        show_result(operator, Result("beacon", True, places[::-1]))
        await operator.sees("ESTIMATE Beacon 1: 60 m on 090° grid")
        await operator.press("p")
        await operator.sees("PAUSED")
        stand_at(operator, 95, 5)
        await operator.sees("Beacon 1: you are over it")


async def test_a_fix_far_from_the_planned_station_draws_a_remark(database):
    async with console(with_gnss(), database) as operator:
        await operator.press("m")
        await operator.sees("GO TO S01")
        await operator.sees(stand_at(operator, 265, -35))
        await operator.measure("S01")
        await operator.sees("The fix is 300 m from the planned station")
    assert open_dataset(database).usable.numbers("x_m") - EAST_M == pytest.approx(265, abs=0.01)


async def test_with_no_plan_the_crew_measures_where_it_stands_and_resumes(database):
    file = with_gnss({"plan": None})
    for name, east_m in (("X1", -40), ("X2", 25)):
        async with console(file, database) as operator:
            await operator.press("m")
            await operator.sees("FREE Nothing is planned")
            await operator.sees(stand_at(operator, east_m, 10), "H/V")
            await operator.press("m", "m")
            await operator.sees(f"{name[1]}/{name[1]}", "FREE")
    table = open_dataset(database).usable
    assert list(table.text("station")[::3]) == ["X1", "X2"]
    assert table.numbers("x_m")[::3] - EAST_M == pytest.approx([-40, 25], abs=0.01)


async def test_without_gnss_measure_here_asks_for_the_position(database):
    async with console(quick_beacon(), database) as operator:
        await operator.press("m")
        await operator.sees("GO TO S01")
        await operator.save("h12", "tab", *"-7")
        await operator.sees("1/5", "GO TO S01", "from X1")
    assert open_dataset(database).usable.points_m()[0].tolist() == [12, -7, 1]


async def test_with_no_fix_a_position_is_accepted_or_typed_or_gnss_is_given_up(database):
    async with console(with_gnss(), database) as operator:
        await operator.press("m")
        await operator.sees("GO TO S01")
        operator.survey.bench.site.emulators["gnss"].inject("no-fix", times=10**9)
        await operator.press("m")
        await operator.sees("NO FIX S01 has no GNSS fix")
        await operator.press("y")
        await operator.sees("GO TO S02: 70 m on 090° grid", "from S01")
        await operator.press("m")
        await operator.sees("NO FIX S02")
        await operator.save("c586040")
        await operator.sees("GO TO S03")
        operator.survey.bench.servers["gnss"].unplug()
        await operator.change("i", "up", "n")
        await operator.sees("positions as planned or typed")
        await operator.measure("S03")
        await operator.press("3")
        await operator.sees("S02 done 3 586040 4395965 1 NO FIX")
    table = open_dataset(database).usable
    assert (table.numbers("x_m")[::3] - EAST_M).tolist() == [-35, 40, 35]
    assert list(table.text("fix_quality")[::3]) == ["no-fix", "no-fix", ""]


async def test_a_position_is_typed_as_a_hand_held_receiver_shows_it(database):
    async with console(with_gnss(), database) as operator:
        await operator.until(lambda: operator.app.scene.geography.grid)
        await operator.type("a", "up", *"39.71 79.99", "enter")
        await operator.sees("NOT SAVED That is far outside")
        await operator.save("", "up", "down", *"39°42'36\"N 79°59'24\"W")
        added_m = operator.survey.logbook.steps["X1"].position_m[:2]
    assert added_m == pytest.approx(Transformer.from_crs(4326, 32617).transform(39.71, -79.99))


async def test_the_mine_lies_under_the_plan_with_its_labels_as_text(tmp_path, database):
    label = "[b]3 Left[/] \x1b[2J"
    shapes = [
        ({"type": "LineString", "coordinates": [[-30, 0], [30, 0]]}, {}),
        ({"type": "Point", "coordinates": [-25, 20]}, {"name": label}),
    ]
    features = [{"type": "Feature", "geometry": g, "properties": p} for g, p in shapes]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (tmp_path / "mine.geojson").write_text(text, encoding="utf-8")
    file = replace(quick_beacon(), folder=tmp_path).changed({"map.file": "mine.geojson"})
    async with console(file, database, size=(140, 40)) as operator:
        await operator.sees("[b]3 Left[/]", "mine")
        assert "\x1b" not in operator.text()
        [entry] = [row for row in operator.rows() if re.search("[\u2801-\u28ff]{20}", row)]
        assert " 0┤" in entry
    far = file.changed({"plan.grid.centre_m": [9000.0, 0.0, 1.0]})
    async with console(far, tmp_path / "far.sqlite") as operator:
        await operator.sees("The mine map mine.geojson is far from the stations")


async def test_anomalies_and_fitted_lines_are_drawn_and_the_headline_comes_first(database):
    stations = Series("Stations", "measured", np.array([-50.0, 50.0]), np.array([-50.0, 50.0]))
    plot = Plot("Map", "map", Axis("East", "m"), Axis("North", "m"), [stations])
    result = Result(
        "beacon",
        False,
        headline="Too few stations to tell.",
        anomalies=[fitters.placed_at(20, -30, -90)],
        lines_m={"Rail": np.array([[-50.0, 10, -90], [50, 10, -90]])},
    )
    async with console(quick_beacon(), database, review=True, size=(140, 40)) as operator:
        await operator.until(lambda: operator.app.controller.state.estimate)
        operator.survey.listener(Estimated(Revision(1, 0), result, [plot]))
        await operator.sees("Too few stations to tell.", "A anomaly", "Rail", "east 20.0 ±2.0 m")
        assert "No beacon" not in operator.text()


async def test_a_long_listen_shows_its_progress_and_is_ended_with_its_reading_kept(database):
    slow = {"simulation.speed": 4, "receiver.listen_s": 600, "search": None, "guidance": None}
    places = [{"name": name, "position_m": [586240.0, 4396768.0, 350.0]} for name in "AB"]
    file = example("rescue").changed(slow | {"plan.stations": places})
    async with console(file, database) as operator:
        await operator.press("m")
        for name, least_s in (("A", 1), ("B", 8)):
            await operator.sees(f"GO TO {name}:")
            await operator.press("m")
            await operator.until(lambda s=least_s: (operator.app.scene.listened_s or 0) >= s)
            await operator.sees("s of 600 s: S/N", "m ends it now")
            await operator.press("m")
        await operator.sees("COMPLETE")
    table = open_dataset(database).raw
    first_s, second_s = table.numbers("listened_s")[[0, -1]]
    assert 4 <= first_s < 300 and 8 <= second_s < 300  # Never less than a usual recording.
    assert set(table.text("detection")[table.numbers("tuned_hz") == 630]) == {"detected"}


async def test_a_long_settling_time_is_counted_down(database):
    slow = {"simulation.speed": 1, "acquisition.time_constant_s": 100.0}
    async with console(quick_beacon().changed(slow), database, automatic=True) as operator:
        await operator.sees("MEASURING S01", "s left of")
