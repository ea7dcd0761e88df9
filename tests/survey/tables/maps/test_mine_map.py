import json
import zipfile

import ezdxf
import numpy as np
import pyproj
import pytest
import shapely
from ezdxf.math import Vec2
from ezdxf.render.mleader import ConnectionSide

from survey.core.errors import InputError
from survey.data.store.store import Store
from survey.tables.maps import drawing, gis
from survey.tables.maps.drawing import Stroke
from survey.tables.maps.loading import mine_map, site_warnings
from survey.tables.maps.mine_map import MineMap
from tests.support.mine_maps import (
    moved,
    panel,
    survey_naming,
    write_dxf,
    write_geojson,
    write_shapefile,
    zipped,
)

STATE_PLANE = 'crs = "EPSG:2272"\nunits = "ft"'
ORIGIN_FT = np.array([1_338_000.0, 250_000.0])
ORIGIN_M = ORIGIN_FT * 0.3048
LABEL = "2 Left, crosscut 7 é"


def in_feet(east_m, north_m):
    return ORIGIN_FT + np.array([east_m, north_m]) / 0.3048


def on(crs):
    between = pyproj.Transformer.from_crs("EPSG:2272", crs, always_xy=True)
    return lambda east_m, north_m: between.transform(*in_feet(east_m, north_m))


def dxf(folder, place=in_feet):
    labels = [(LABEL, *place(0, 0)), ("Portal", *place(120, 0))]
    return write_dxf(folder / "mine.dxf", {"RIBS": moved(panel(), place)}, labels)


def geojson(folder, place, crs=None):
    labels = [(LABEL, *place(0, 0))]
    return write_geojson(folder / "mine.geojson", moved(panel(), place), labels, crs)


def shp(folder, place=in_feet, crs="EPSG:2272", encoding="utf-8"):
    return write_shapefile(folder / "mine.shp", moved(panel(), place), LABEL, crs, encoding)


FORMS = {
    "dxf": (dxf, False),
    "geojson on the grid": (lambda folder: geojson(folder, in_feet), False),
    "geojson in degrees": (lambda folder: geojson(folder, on("EPSG:4326")), True),
    "geojson in UTM": (lambda folder: geojson(folder, on("EPSG:26917"), "EPSG:26917"), True),
    "shapefile": (shp, False),
    "shapefile, old code page": (lambda folder: shp(folder, crs=None, encoding="cp1252"), False),
    "zip in UTM": (lambda folder: zipped(shp(folder, on("EPSG:26917"), "EPSG:26917")), True),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_puts_the_same_mine_on_the_grid_and_is_stored_whole(tmp_path, form):
    write, is_converted = FORMS[form]
    (folder := tmp_path / "office").mkdir()
    with Store(tmp_path / "site.sqlite", writable=True) as store:
        store.add_survey_file(survey_naming(write(folder), STATE_PLANE))
        settings = store.survey_file().settings
    found = mine_map(settings)
    expected_m = np.tile(ORIGIN_M, 2) + np.array([-123, -123, 123, 123])
    np.testing.assert_allclose(found.bounds_m, expected_m, atol=0.01, rtol=0)
    assert len(found.segments_m) == 4 * 65
    assert found.nearest_label(*ORIGIN_M + 10).text == LABEL
    warnings = site_warnings(settings, [[*ORIGIN_M, 0]])
    assert ["another grid" in warning for warning in warnings] == [True] * is_converted


@pytest.mark.parametrize(
    ("place", "remedy"),
    [
        (lambda x, y: in_feet(x, y) * 0.3048, 'map.units = "m"'),
        (lambda x, y: in_feet(x, y)[::-1], "exchanged"),
        (on("EPSG:26917"), "map.ties"),
        (on("EPSG:4326"), "in degrees"),
    ],
)
def test_a_map_far_from_the_stations_is_told_with_the_likely_cause(tmp_path, place, remedy):
    settings = survey_naming(dxf(tmp_path, place), STATE_PLANE).settings
    [warning] = site_warnings(settings, [[*ORIGIN_M, 0]])
    assert "far from the stations" in warning
    assert remedy in warning


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_drawing_saved_by_an_editor_with_padded_lines_reads_the_same(tmp_path, encoding):
    path = dxf(tmp_path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", " \r\n").encode(encoding))
    assert mine_map(survey_naming(path, STATE_PLANE).settings).labels[0].text == LABEL


def test_the_survey_file_can_name_a_drawings_grid(tmp_path):
    file = survey_naming(dxf(tmp_path, on("EPSG:26917")), STATE_PLANE, 'crs = "EPSG:26917"')
    np.testing.assert_allclose(mine_map(file.settings).labels[0][1:], ORIGIN_M, atol=0.01, rtol=0)


def test_ties_put_a_mines_own_turned_grid_on_the_surveys(tmp_path):
    def own(east_m, north_m):  # In feet, with its north along the survey's (3, 4).
        x_m, y_m = 0.8 * east_m - 0.6 * north_m, 0.6 * east_m + 0.8 * north_m
        return 10_000 + x_m / 0.3048, 5000 + y_m / 0.3048

    def with_ties(*pairs):
        ties = "".join(
            f"[[map.ties]]\ndrawn = {[*own(*drawn_m)]}\nposition_ft = {in_feet(*at_m).tolist()}\n"
            for drawn_m, at_m in pairs
        )
        return survey_naming(dxf(tmp_path, own), STATE_PLANE, ties).settings

    shaft, portal = [(-400, 0)] * 2, [(500, 100)] * 2
    found = mine_map(with_ties(shaft, portal))
    np.testing.assert_allclose(found.labels[1][1:] - ORIGIN_M, (120, 0), atol=1e-6)
    assert "north lies on 036.9°" in found.placing and "a third" in found.placing
    assert mine_map(with_ties(shaft, portal, [(0, 600), (9, 600)])).datum_error_m > 5
    for mistaken in ([shaft], [shaft, [(500, 100), (400, 100)]]):
        with pytest.raises(InputError, match="neither a metre nor a foot"):
            mine_map(with_ties(*mistaken))


def test_leaders_name_places_spot_heights_do_not_and_a_missing_reference_is_told(tmp_path):
    document = ezdxf.new(units=6)
    document.add_xref_def("seam.dwg", "SEAM")
    space = document.modelspace()
    space.add_blockref("SEAM", (0, 0))
    space.add_text("412.35", dxfattribs={"insert": (5, 5)})
    leader = space.add_multileader_mtext("Standard")
    leader.set_content(r"Refuge\Pchamber")
    leader.add_leader_line(ConnectionSide.left, [Vec2(8, 6)])
    leader.build(insert=Vec2(90, 70))
    document.saveas(tmp_path / "mine.dxf")
    settings = survey_naming(tmp_path / "mine.dxf").settings
    assert mine_map(settings).labels == [("Refuge chamber", 8, 6)]
    assert "lacks the drawings that it refers to: seam.dwg" in site_warnings(settings, [])[0]


def test_a_points_only_text_is_its_label_whatever_the_field_is_called(tmp_path):
    point = {"type": "Point", "coordinates": [300, 400]}
    feature = {"type": "Feature", "geometry": point, "properties": {"FID": 1, "XC_ID": "3L-12"}}
    (tmp_path / "mine.geojson").write_text(json.dumps(feature), encoding="utf-8")
    assert mine_map(survey_naming(tmp_path / "mine.geojson").settings).labels[0].text == "3L-12"


def test_degrees_are_not_laid_over_a_local_grid(tmp_path):
    with pytest.raises(InputError, match=r"another grid.*names no crs"):
        mine_map(survey_naming(geojson(tmp_path, on("EPSG:4326"))).settings)


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_blocks_arcs_and_hidden_layers_are_as_cad_shows_them(tmp_path, form):
    document = ezdxf.new(units=2)
    document.layers.add("OLD").off()
    document.blocks.new("MARK").add_line((0, 0), (10, 0))
    space = document.modelspace()
    space.add_blockref("MARK", (100, 0), {"rotation": 90, "xscale": 2})
    space.add_arc((0, 0), 50, 0, 90)
    space.add_line((0, 0), (9999, 0), {"layer": "OLD"})
    space.add_mtext(r"{\fArial;Main}\PNorth", {"insert": (10, 20)})
    document.saveas(tmp_path / "mine.dxf", fmt=form)
    found = mine_map(survey_naming(tmp_path / "mine.dxf").settings)
    line_ft, arc_ft = (stroke.points / 0.3048 for stroke in found.strokes)
    np.testing.assert_allclose(line_ft, [[100, 0], [100, 20]], atol=1e-9)
    np.testing.assert_allclose(np.hypot(*arc_ft.T), 50, rtol=1e-3)
    assert found.labels == [("Main North", pytest.approx(3.048), pytest.approx(6.096))]
    only = mine_map(survey_naming(tmp_path / "mine.dxf", more='layers = ["old"]').settings)
    assert len(only.strokes) == 1
    with pytest.raises(InputError, match=r"no layer 'olde'\. Did you mean 'old'"):
        mine_map(survey_naming(tmp_path / "mine.dxf", more='layers = ["olde"]').settings)


@pytest.mark.parametrize("form", ["dxf", "geojson on the grid", "shapefile", "zip in UTM"])
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[::-1]])
def test_a_damaged_map_is_refused_by_name(tmp_path, form, damage):
    path = FORMS[form][0](tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=path.name):
        mine_map(survey_naming(path, STATE_PLANE).settings)


@pytest.mark.parametrize(
    "geometry",
    [
        {"type": "LineString", "coordinates": [[0, 0], [float("nan"), 1]]},
        {"type": "LineString", "coordinates": [0, 1]},
        {"type": "Curve", "coordinates": [[0, 0]]},
        {"type": "Polygon"},
        None,
    ],
)
def test_geojson_without_usable_geometry_is_refused(tmp_path, geometry):
    (tmp_path / "mine.json").write_text(json.dumps({"type": "Feature", "geometry": geometry}))
    with pytest.raises(InputError, match=r"mine\.json (is damaged|has no lines)"):
        mine_map(survey_naming(tmp_path / "mine.json").settings)


def test_huge_maps_are_refused_before_they_are_expanded(tmp_path, monkeypatch):
    document = ezdxf.new()
    document.blocks.new("B0").add_line((0, 0), (1, 0))
    for level in range(1, 12):
        block = document.blocks.new(f"B{level}")
        for number in range(10):
            block.add_blockref(f"B{level - 1}", (number, 0))
    document.modelspace().add_blockref("B11", (0, 0))
    document.saveas(tmp_path / "nested.dxf")
    with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mine.shp", bytes(2000))
    monkeypatch.setattr(gis, "_MAX_UNZIPPED_BYTES", 1000)
    monkeypatch.setattr(drawing, "MAX_POINTS", 100)
    for path in (tmp_path / "nested.dxf", tmp_path / "packed.zip", geojson(tmp_path, in_feet)):
        with pytest.raises(InputError, match="too large"):
            mine_map(survey_naming(path).settings)


def test_a_window_shows_what_shapely_finds_in_it():
    ends_m = np.random.default_rng(1).uniform(-100, 100, (12, 2, 2))
    ends_m[0] = [[-500, 3.3], [500, 3.3]]
    found = MineMap("made up", [Stroke("0", "line", each) for each in ends_m], [])
    window, lines = (-40.0, -20.0, 40.0, 20.0), shapely.multilinestrings(ends_m)
    cut_m = found.segments_in(window)
    length_m = np.hypot(*(cut_m[:, 2:] - cut_m[:, :2]).T).sum()
    assert length_m == pytest.approx(lines.intersection(shapely.box(*window)).length)
    north_m, east_m = np.mgrid[19.5:-20:-1, -39.5:40]
    distances_m = shapely.distance(shapely.points(east_m, north_m), lines)
    finely = [Stroke("0", "line", np.linspace(*each, 2000)) for each in ends_m]
    for drawn in (found, MineMap("in short segments", finely, [])):
        dots = drawn.dots(window, 80, 40)
        assert distances_m[dots].max() < 0.71
        assert dots[distances_m < 0.1].mean() > 0.95
    assert found.distance_m(7, 9) == pytest.approx(lines.distance(shapely.Point(7, 9)))
