"""`emsurvey model`, as a user types it."""

import csv
import json
import subprocess
import sys

import pytest

from survey.catalog.registry import families
from survey.cli.app import main
from tests.support.surveys import emsurvey, json_lines

LINE = "line-source --frequency-hz 100 --conductivity-s-m 0.01"


@pytest.fixture
def model(monkeypatch, capsys):
    def run(line, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["emsurvey", "model", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed

    return run


def test_the_line_source_example():
    done = emsurvey("model", *f"{LINE} --depth-m 200 --offset-m 50 --json".split())
    (result,) = json_lines(done)
    assert result["hy_a_m"] == pytest.approx([8.11599e-4, -1.08013e-4], rel=1e-5)
    assert result["hz_a_m"] == pytest.approx([1.72041e-4, -3.19968e-5], rel=1e-5)
    assert (result["warnings"], done.stderr) == ([], "")


def test_the_circular_tunnel_example(model):
    printed = model(
        "circular-tunnel --frequency-hz 1e9 --radius-m 2 --relative-permittivity 12 "
        "--conductivity-s-m 0.02 --polarization TE --json"
    )
    modes = json.loads(printed.out)["modes"]
    assert [mode["order"] for mode in modes] == list(range(1, 14))
    assert modes[0]["attenuation_db_km"] == pytest.approx(10.977, abs=1e-3)


def test_the_main_help_loads_neither_scipy_nor_textual():
    command = [sys.executable, "-X", "importtime", "-m", "survey", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"scipy", "textual"}


def test_every_model_is_listed_and_its_help_gives_its_validity(model):
    listing = model("--help").out
    for entry in (entry for family in families().values() for entry in family):
        assert f" {entry.name} " in listing
        text = "".join(model(f"{entry.name} --help").out.split())
        assert "".join(f"Validity: {entry.validity}".split()) in text


def test_a_table_shows_sizes_and_phases(model):
    assert "hy  0.000818755 A/m at -7.58 deg" in model(f"{LINE} --depth-m 200 --offset-m 50").out


def test_a_warning_is_on_standard_error_and_in_the_json(model):
    printed = model("line-source --frequency-hz 1e7 --conductivity-s-m 1e-4 --depth-m 1 --json")
    (warning,) = json.loads(printed.out)["warnings"]
    assert printed.err == f"Warning: {warning}\n"


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("--offset-m -50:50:3", [-50, 0, 50]),
        ("--offset-m 1:100:3:log", [1, 10, 100]),
        ("--offset-m=-1e1,7", [-10, 7]),
        ("--offset-ft 0:100:2", [0, 30.48]),
    ],
)
def test_a_sweep_prints_one_object_a_line(model, option, expected):
    lines = model(f"{LINE} --depth-m 200 {option} --json").out.splitlines()
    assert [json.loads(line)["parameters"]["offset_m"] for line in lines] == pytest.approx(expected)


def test_a_sweep_is_plotted_or_written(model, tmp_path):
    for name in ("field.svg", "field.csv"):
        model(f"{LINE} --depth-m 200 --offset-m -400:400:5 -o", tmp_path / name)
    assert "offset (m)" in (tmp_path / "field.svg").read_text("utf-8")
    rows = list(csv.DictReader((tmp_path / "field.csv").read_text("utf-8").splitlines()))
    assert [float(row["offset_m"]) for row in rows] == [-400, -200, 0, 200, 400]
    assert abs(float(rows[0]["hz_phase_deg"]) - float(rows[4]["hz_phase_deg"])) == pytest.approx(
        180
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("line-sauce", "Did you mean 'line-source'"),
        ("--depth-m 3", "Name a model"),
        (LINE, "needs --depth-m"),
        (f"{LINE} --dept-m 3", "--depth-m"),
        (f"{LINE} --depth-m deep", "one number"),
        (f"{LINE} --depth-m 1:2", "START:STOP:COUNT"),
        (f"{LINE} --depth-m 1:2:1e9", "count from 2"),
        (f"{LINE} --depth-m 0:2:3:log", "above zero"),
        (f"{LINE} --depth-m 1,2 --offset-m 1,2", "one at a time"),
        (f"{LINE} --depth-m 1 --depth-ft 3", "not both"),
        (f"{LINE} --depth-m 1 -o never.png", "needs a sweep"),
        (f"{LINE} --depth-m 1 --offset-m 1e6", "Check the depth"),
    ],
)
def test_bad_input_gives_a_remedy_and_status_2(model, line, words):
    printed = model(line, status=2)
    assert words in printed.err
    assert printed.out == ""
