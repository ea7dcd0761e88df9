from itertools import pairwise

import ezdxf
import numpy as np
import pytest
import shapely
from scipy.stats import norm

from survey.tables.maps.loading import mine_map
from survey.tables.maps.workings import best_collar, workings_of
from tests.support.mine_maps import box, panel, survey_naming, write_dxf, write_geojson

RIB, *PILLARS = panel(2)
FRAME = [box(-500, -500, 500, 500)]
STRIPS = [box(-63, at - 3, 63, at + 3) for at in range(-60, 61, 30)]
STRIPS += [box(at - 3, -63, at + 3, 63) for at in range(-60, 61, 30)]


def opened(path, more=""):
    settings = survey_naming(path, more=more).settings
    return workings_of(mine_map(settings), settings.map)


@pytest.mark.parametrize(
    ("layers", "more"),
    [
        ({"0": [RIB, *PILLARS]}, ""),
        ({"0": [box(-70, -70, 70, 70), RIB, *PILLARS]}, ""),
        ({"0": [RIB, *PILLARS, *PILLARS], "Property line": FRAME}, ""),
        ({"A": [RIB], "Pillars": PILLARS, "Border": FRAME}, ""),
        ({"Entries": STRIPS, "X": FRAME}, ""),
        ({"A": [RIB], "B": PILLARS, "C": FRAME}, 'workings_layers = ["a"]\npillar_layers = ["b"]'),
        (None, ""),
    ],
)
def test_a_panel_is_the_same_however_it_is_drawn(tmp_path, layers, more):
    if layers:
        workings = opened(write_dxf(tmp_path / "mine.dxf", layers), more)
    else:
        workings = opened(write_geojson(tmp_path / "mine.geojson", [RIB, *PILLARS]))
    steps_m = np.arange(-79.5, 80)
    expected = shapely.contains_xy(shapely.Polygon(RIB, PILLARS), *np.meshgrid(steps_m, steps_m))
    np.testing.assert_array_equal(workings.open_cells(steps_m, steps_m), expected)


@pytest.mark.parametrize(
    "layers",
    [
        {"0": PILLARS},
        {"Pillars": PILLARS},
        {"Pillars": PILLARS, "0": FRAME},
        {"Sheet": FRAME},
        {"0": FRAME},
        {"0": [RIB, *FRAME]},
        {"Workings": [RIB], "Coal": PILLARS},
    ],
)
def test_pillars_or_a_frame_are_never_taken_for_workings(tmp_path, layers):
    assert opened(write_dxf(tmp_path / "mine.dxf", layers)) is None


@pytest.mark.parametrize(("layer", "sides"), [("Ribs", 4), ("Pillars", 4), ("Pillars", 3)])
def test_pillars_drawn_as_loose_lines_are_solid(tmp_path, layer, sides):
    document = ezdxf.new(units=6)
    for ring, its_layer in ((RIB, "Ribs"), *((each[: sides + 1], layer) for each in PILLARS * 2)):
        for start, end in pairwise(ring):
            document.modelspace().add_line(start, np.add(end, 0.003), {"layer": its_layer})
    document.saveas(tmp_path / "mine.dxf")
    steps_m = np.arange(-79.5, 80)
    expected = shapely.contains_xy(shapely.Polygon(RIB, PILLARS), *np.meshgrid(steps_m, steps_m))
    assert (opened(tmp_path / "mine.dxf").open_cells(steps_m, steps_m) == expected).all()


def test_the_place_of_a_missing_pillar_is_too_wide_to_be_believed(tmp_path):
    workings = opened(write_dxf(tmp_path / "mine.dxf", {"Workings": [RIB, *PILLARS[1:]]}))
    assert workings.is_wide_open(-45, -35)
    assert not workings.is_wide_open(0, 0)


def collar(tmp_path, rings, centre_m, sd_m, hole_sd_m=2.5):
    workings = opened(write_dxf(tmp_path / "mine.dxf", {"Workings": rings}))
    return best_collar(workings, np.array(centre_m, float), sd_m**2 * np.eye(2), hole_sd_m)


def test_in_a_lone_entry_the_collar_is_on_its_centre_line(tmp_path):
    found = collar(tmp_path, [box(-200, -3, 200, 3)], (17, 4), 2)
    assert (found.east_m, found.north_m) == pytest.approx((17, 0), abs=0.8)
    expected = norm.cdf(3, found.north_m, 2.5) - norm.cdf(-3, found.north_m, 2.5)
    assert found.chance_of_entering == pytest.approx(expected, abs=0.01)
    assert found.chance_of_same_working == pytest.approx(found.chance_of_entering)


def test_an_intersection_is_preferred_and_its_chance_is_that_of_simulated_holes(tmp_path):
    found = collar(tmp_path, [RIB, *PILLARS], (36, 2), 3)
    assert (found.east_m, found.north_m) == pytest.approx((30, 0), abs=1.3)
    ends_m = np.random.default_rng(0).normal([found.east_m, found.north_m], 2.5, (20_000, 2))
    entered = shapely.contains_xy(shapely.Polygon(RIB, PILLARS), *ends_m.T).mean()
    assert found.chance_of_entering == pytest.approx(entered, abs=0.015)


def test_between_two_unjoined_entries_the_right_one_is_an_even_chance(tmp_path):
    found = collar(tmp_path, [box(-200, 7, 200, 13), box(-200, -13, 200, -7)], (0, 0), 6)
    assert found.chance_of_same_working == pytest.approx(found.chance_of_entering / 2, abs=0.02)


def test_no_collar_is_offered_far_from_the_estimate(tmp_path):
    assert collar(tmp_path, [box(-200, -3, 200, 3)], (0, 25), 2) is None
