from dataclasses import replace

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from models.induction.earth import LayeredEarth
from survey.core.errors import InputError
from survey.core.result import Result
from survey.core.settings import GuidanceSettings
from survey.core.table import Table
from survey.data.dataset import Dataset
from survey.data.survey_file import SurveyFile, load_survey_file
from survey.induction.receiver.plan import station_step
from survey.induction.search.area import area_of
from survey.induction.search.coverage import Coverage
from survey.induction.search.hearing import chance_of_having_heard, listenings
from survey.induction.search.rock import with_fitted_rock
from survey.methods.beacon.method import METHOD
from survey.output.report.page import fit_and_plot
from tests.support.mine_maps import box, moved, survey_naming, write_dxf, write_geojson
from tests.support.searches import Miner, SearchSite, miner, search_settings

SITE = SearchSite(LayeredEarth.half_space(0.01), [], 3e-7, (1050.0,))
ROCK = {"conductivity_s_m": 0.01}
SETTINGS = search_settings(SITE, 150, 300, ground=ROCK)


def places_m(settings):
    return np.array([step.position_m for step in METHOD.plan(settings)])


def listened(count, site=SITE):
    steps = METHOD.plan(SETTINGS)[:count]
    names, points_m = zip(*((step.name, step.position_m) for step in steps), strict=True)
    return site.listen(names, points_m, np.random.default_rng(0))


def dataset(tmp_path, table):
    return Dataset(tmp_path / "s.csv", SurveyFile("s", "", {}, METHOD, SETTINGS), table)


def test_the_net_clears_an_irregular_area_from_ground_that_can_be_reached():
    outline_m = [(0, 0), (1500, 0), (1500, 400), (500, 500), (400, 1400), (0, 1300)]
    lake_m = [(600, 100), (800, 100), (800, 300), (600, 300)]
    guidance = {"unreachable_m": [lake_m]}
    settings = search_settings(
        SITE, 150, 300, {"outline_m": outline_m}, ground=ROCK, guidance=guidance
    )
    rng, tables, steps = np.random.default_rng(0), [], METHOD.plan(settings)
    while steps:
        tables.append(SITE.listen([steps[0].name], steps[0].position_m, rng))
        table = Table.concatenate(tables)
        advice = METHOD.advise(table, settings, Result("beacon", False), steps[0])
        steps = advice.steps
    assert not shapely.contains_xy(shapely.Polygon(lake_m), *table.points_m().T[:2]).any()
    assert advice.message == "The search area is cleared."
    assert Coverage.of(table, settings).is_cleared.mean() >= 0.98
    radius_m = METHOD.design(settings).values["hearing_radius_m"]
    assert len(table) / 3 < 2 * shapely.Polygon(outline_m).area / (2.6 * radius_m**2)


def test_stations_over_the_workings_and_near_a_likely_place_come_first(tmp_path):
    search = "[search]\noutline_m = [[0, 0], [2000, 0], [2000, 2000], [0, 2000]]\n"
    search += "depth_m = 150\nmoment_am2 = 300\n"
    path = write_dxf(tmp_path / "mine.dxf", {"Workings": [box(1300, 1300, 1950, 1950)]})
    stations_m = places_m(survey_naming(path, more=search).settings)
    distances_m = shapely.distance(shapely.box(1300, 1300, 1950, 1950), shapely.points(stations_m))
    over = int((distances_m == 0).sum())
    assert over > 0 and not distances_m[:over].any()
    assert np.corrcoef(distances_m, np.arange(len(distances_m)))[0, 1] > 0.9
    stations_m = places_m(survey_naming(path, more=search + "likely_m = [[100, 100]]").settings)
    assert np.hypot(*(stations_m[:, :2] - 100).T).argmin() == 0


def test_the_stated_chance_is_the_share_heard():
    rng, table = np.random.default_rng(1), listened(3)
    stations = list(dict.fromkeys(table.text("station"))), table.points_m()[::3], rng
    miners = [miner(rng, 150, 300, 1050.0) for _ in range(300)]
    at_m = np.array([each.position_m[:2] for each in miners])
    stated = chance_of_having_heard(SETTINGS, listenings(table, SETTINGS), at_m)
    tables = (replace(SITE, miners=[each]).listen(*stations) for each in miners)
    heard = np.array([any(x.is_heard for x in listenings(each, SETTINGS)) for each in tables])
    for own in (stated < 0.1, (stated >= 0.1) & (stated <= 0.9), stated > 0.9):
        assert own.sum() > 15
        assert heard[own].mean() == pytest.approx(stated[own].mean(), abs=0.15)


def test_with_nobody_found_the_report_is_the_map_of_a_cards_silent_stations(tmp_path):
    table = listened(4)
    silent = table.with_columns(flags=np.full(len(table), "no-beacon", object))
    result, (first, *_) = fit_and_plot(dataset(tmp_path, silent))
    cleared = result.parameters["search"]["cleared_percent"]
    assert (
        result.headline == f"No beacon was heard, with {int(cleared)}% of the search area cleared."
    )
    assert 10 < cleared < 90
    assert ["not complete" in warning for warning in result.warnings] == [True]
    assert first.title == "Search"
    assert 100 * np.mean(first.raster.values >= 90) == pytest.approx(cleared)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.with_columns(flags=np.full(len(table), "overload", object)),
        lambda table: table.with_columns(noise_a_m=np.zeros(len(table))),
        lambda table: table.with_columns(frequency_hz=np.full(len(table), 630.0)),
        lambda table: table.select(table.text("axis") == "z"),
    ],
)
def test_a_station_that_could_not_have_heard_clears_nothing(tmp_path, spoil):
    usable = dataset(tmp_path, spoil(listened(2))).usable
    chances = chance_of_having_heard(
        SETTINGS, listenings(usable, SETTINGS), places_m(SETTINGS)[:2, :2]
    )
    assert not chances.any()


def test_a_signal_is_followed_at_once_and_never_called_silence():
    first = METHOD.plan(SETTINGS)[0]
    below = Miner(np.add(first.position_m, [60, 0, -150]), np.array([0, 0, 600.0]), 1050.0)
    table = listened(1, replace(SITE, miners=[below]))
    result = METHOD.locate(table, SETTINGS)
    assert result.headline and not result.headline.startswith("No ")
    assert f"1050 Hz was heard at {first.name}." in result.findings
    [step] = METHOD.advise(table, SETTINGS, result, first).steps
    assert np.hypot(*(step.position_m - below.position_m)[:2]) < 150


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ({"outline_m": [(0, 0), (9, 9), (9, 0), (0, 9)]}, "crosses itself"),
        ({"outline_m": [(0, 0), (1e6, 0), (0, 1e6)]}, "listening stations, and may have"),
        ({"outline_m": None}, "needs outline_m"),
        ({"level_m": 150}, "not below the ground"),
    ],
)
def test_an_impossible_search_is_refused(search, words):
    with pytest.raises(InputError, match=words):
        METHOD.plan(search_settings(SITE, 150, 300, search))


def test_keying_does_not_count_twice_in_the_noise_that_a_lock_in_states():
    table = listened(1)
    keyed = search_settings(SITE, 150, 300, transmitter={"frequency_hz": 1050, "keying_s": [1, 9]})
    steady, pulsed = (
        Coverage.of(table, each).chances.mean()
        for each in (keyed.model_copy(update={"transmitter": SETTINGS.transmitter}), keyed)
    )
    # The wider search, for the timing, costs a third. Tripling the noise too would leave a quarter.
    assert 0.5 * steady < pulsed < steady


def test_a_bad_outline_is_a_warning_once_there_are_readings():
    settings = search_settings(SITE, 150, 300, {"outline_m": [(0, 0), (9, 9), (9, 0), (0, 9)]})
    result = METHOD.locate(listened(1), settings)
    assert "crosses itself" in result.warnings[-1]
    assert METHOD.plots(listened(1), settings, result)[0].title == "Plan"


def test_measured_heights_serve_where_the_file_does_not_say_where_the_ground_is():
    table = listened(2)
    raised = table.with_columns(z_m=table.numbers("z_m") + 900)
    settings = search_settings(SITE, -750, 300, ground=ROCK)
    np.testing.assert_allclose(
        Coverage.of(raised, settings).chances, Coverage.of(table, SETTINGS).chances
    )


def round_a_miner(conductivity_s_m):
    """Return four stations near one miner, their settings without a conductivity, and the fit."""
    below = Miner(np.array([500.0, 500, -150]), np.array([0, 0, 900.0]), 3030.0)
    site = SearchSite(LayeredEarth.half_space(conductivity_s_m), [below], 5e-8, (630.0, 3030.0))
    places_m = [(500, 490), (590, 520), (440, 580), (450, 400)]
    table = site.listen([f"G0{n}" for n in range(4)], places_m, np.random.default_rng(0))
    settings = search_settings(site, 150, 100, guidance={"accuracy_m": 20.0})
    return table, settings, METHOD.locate(table, settings)


def test_a_located_miner_tells_how_far_the_rock_lets_others_be_heard():
    table, settings, result = round_a_miner(0.002)
    fitted = with_fitted_rock(settings, result).ground.conductivity_s_m
    assert fitted.value == pytest.approx(0.002, rel=0.5)
    unlearnt = 100 * Coverage.of(table, settings).is_cleared.mean()
    assert result.parameters["search"]["cleared_percent"] > 1.3 * unlearnt
    beside_a_rail = replace(result, lines_m={"Fitted rail": np.zeros((2, 3))})
    assert with_fitted_rock(settings, beside_a_rail) is settings
    _, settings, result = round_a_miner(0.03)
    assert with_fitted_rock(settings, result).ground.conductivity_s_m.value > 0.015


@pytest.mark.parametrize(("conductivity_s_m", "is_used"), [(0.03, True), (0.002, False)])
def test_a_loose_fit_can_only_make_the_rock_more_conductive(conductivity_s_m, is_used):
    _, settings, result = round_a_miner(conductivity_s_m)
    loose = [replace(each, ci95_m=((400, 600), (400, 600), (-250, -50))) for each in result.targets]
    fitted = with_fitted_rock(settings, replace(result, targets=loose)).ground.conductivity_s_m
    assert fitted.is_free != is_used
    assert fitted.is_free or fitted.value > 0.015


def test_once_a_miner_is_placed_the_crew_listens_where_least_has_been_heard():
    table, settings, result = round_a_miner(0.002)
    here = station_step("G03", (450.0, 400.0, 1.0))
    [step] = METHOD.advise(table, settings, result, here).steps
    assert step.name.startswith("L")
    assert np.hypot(*np.subtract(step.position_m[:2], 500)) > 250
    finer = settings.model_copy(update={"guidance": GuidanceSettings(accuracy_m=0.5)})
    assert METHOD.advise(table, finer, result, here).steps[0].name.startswith("G")
    far = listened(1).with_columns(flags=np.full(3, "no-beacon", object))
    by_a_card = Table.concatenate([far, table])  # Whose silence does not check so thin a fit.
    assert METHOD.advise(by_a_card, settings, result, here).steps[0].name.startswith("G")


def searching_in(path, top='crs = "EPSG:32617"'):
    search = f'[search]\noutline_file = "{path.name}"\ndepth_m = 150\nmoment_am2 = 300'
    (path.parent / "site.toml").write_text(f'kind = "beacon"\n{top}\n{search}', encoding="utf-8")
    return area_of(load_survey_file(path.parent / "site.toml").settings).outline


def test_the_outline_comes_from_a_drawing_a_gpx_track_or_a_table(tmp_path):
    ring_m = box(586_000, 4_396_000, 586_800, 4_396_500)
    ring_deg = moved([ring_m], Transformer.from_crs(32617, 4326, always_xy=True).transform)[0]
    track = "".join(f'<trkpt lon="{east}" lat="{north}"/>' for east, north in ring_deg[:-1])
    rows = "".join(f"{north};{east}\n" for east, north in ring_m[:-1])
    texts = {
        "area.gpx": f'<gpx version="1.1"><trk><trkseg>{track}</trkseg></trk></gpx>',
        "area.csv": f"Northing (m);Easting (m)\n{rows}",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    write_dxf(tmp_path / "area.dxf", {"AREA": [ring_m]})
    write_geojson(tmp_path / "area.geojson", [ring_deg])
    for name in (*texts, "area.dxf", "area.geojson"):
        apart_m = shapely.hausdorff_distance(searching_in(tmp_path / name), shapely.Polygon(ring_m))
        assert apart_m < 0.01, name
    with pytest.raises(InputError, match=r"The outline area\.gpx .* names no crs"):
        searching_in(tmp_path / "area.gpx", "")
    write_dxf(tmp_path / "two.dxf", {"AREA": [ring_m, box(0, 0, 9, 9)]})
    with pytest.raises(InputError, match="holds 2 lines"):
        searching_in(tmp_path / "two.dxf")
