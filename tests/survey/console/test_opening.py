import pytest

from survey.acquisition.kits import EXAMPLE_NAMES, example
from survey.console.chooser import Choice, ChooserApp
from survey.console.form import FieldError
from survey.console.new_survey import new_survey_entry
from survey.data.survey_file import load_survey_file, write_new_survey_file
from tests.support.console import Operator, quick_beacon
from tests.support.surveys import call, run_survey


def set_up(folder, method="beacon", typed=None):
    written = []
    entry = new_survey_entry(method, folder, written.append)
    entry.prepare({field.key: field.text for field in entry.fields} | (typed or {}))()
    return load_survey_file(*written)


@pytest.mark.parametrize("method", EXAMPLE_NAMES)
def test_an_untouched_form_writes_the_example(tmp_path, method):
    assert set_up(tmp_path, method).text == example(method).text


@pytest.mark.parametrize("method", EXAMPLE_NAMES)
def test_the_form_is_in_words_and_asks_for_every_port_on_its_first_screen(tmp_path, method):
    entry = new_survey_entry(method, tmp_path, print)
    labels = [field.label for field in entry.fields]
    assert len(set(labels)) == len(labels)
    assert not any("_" in label or "." in label for label in labels)
    assert entry.first_page <= (11 if method == "rescue" else 15)
    assert not any(field.key.endswith(".port") for field in entry.fields[entry.first_page :])


def test_a_real_rescue_is_never_set_up_on_the_invented_mine(tmp_path):
    real = {"instruments.card.port": "default", "instruments.gnss.port": "COM3"}
    with pytest.raises(FieldError, match="invented") as refusal:
        set_up(tmp_path, "rescue", real)
    assert refusal.value.key == "map.file"
    bare = {"map.file": "", "terrain.file": "", "search.level_m": "", "search.depth_m": "500 ft"}
    with pytest.raises(FieldError, match="invented area"):
        set_up(tmp_path, "rescue", real | bare)
    bare["search.outline_m"] = "[0, 0], [400, 0], [400, 400]"
    with pytest.raises(FieldError, match="loops are still the example's") as refusal:
        set_up(tmp_path, "rescue", real | bare)
    assert refusal.value.key == "receiver.loops.turns"
    file = set_up(tmp_path, "rescue", real | bare | {"receiver.loops.turns": "250"})
    assert file.settings.search.depth_m == pytest.approx(152.4)
    assert not file.attachments


def test_a_bare_length_is_in_the_chosen_units_and_one_left_alone_keeps_its_own(tmp_path):
    corners = "name,x_m,y_m\nA,586000,4396000\nB,586500,4396000\nC,586500,4396500\n"
    (tmp_path / "area.csv").write_text(corners, encoding="utf-8")
    typed = {"units": "ft", "search.level_m": "600", "guidance.accuracy_m": "5 m"}
    typed |= {"search.outline_m": "area.csv", "instruments.gnss.port": ""}
    settings = set_up(tmp_path, "rescue", typed).settings
    assert settings.search.level_m == pytest.approx(182.88)
    assert (settings.guidance.accuracy_m, settings.map.entry_height_m) == (5, 1.8)
    assert settings.search.outline_file.name == "area.csv"
    assert settings.receiver.position is None


def test_the_form_takes_feet_lists_other_keys_and_the_removal_of_an_instrument(tmp_path):
    typed = {
        "name": 'No. 4 "East" [b]',
        "plan.grid.centre_m": "100, 0, 10 ft",
        "receiver.loops.turns": "400, 250, 400",
        "instruments.generator.model": "",
        "other keys": "crs=EPSG:32617; guidance.follow=true",
    }
    settings = set_up(tmp_path, typed=typed).settings
    assert settings.name == typed["name"]
    assert settings.plan.grid.centre_m == pytest.approx((30.48, 0, 3.048))
    assert [loop.turns for loop in settings.receiver.loops] == [400, 250, 400]
    assert "generator" not in settings.instruments and settings.transmitter.instrument is None
    assert (settings.crs, settings.guidance.follow) == ("EPSG:32617", True)


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("plan.grid.rows", "0"),
        ("plan.grid.centre_m", "1, 2"),
        ("units", "yd"),
        ("receiver.loops.gain", "1, 2"),
        ("receiver.loops.turns", "-4"),
        ("transmitter.frequency_hz", "1,050"),
        ("instruments.lockin.model", "sr380"),
        ("file name", "old"),
    ],
)
def test_a_refusal_names_its_field_and_writes_nothing(tmp_path, key, text):
    (tmp_path / "old.sqlite").touch()
    with pytest.raises(FieldError) as refusal:
        set_up(tmp_path, typed={key: text})
    assert refusal.value.key == key
    assert "as changed" not in str(refusal.value)
    assert not list(tmp_path.glob("*.toml"))


async def test_a_survey_is_set_up_by_keys(tmp_path):
    async with ChooserApp(tmp_path).run_test(size=(80, 24)) as pilot:
        operator = Operator(pilot)
        await operator.press("enter")
        await operator.sees("sound card is on emulated", "↓ 17 more")
        assert "turns" not in operator.text()
        await operator.press("up")
        await operator.sees("other keys ►", "loops' turns 400")
        await operator.type("", "down", *"shaft", "tab", *"yards", "enter")
        await operator.sees("NOT SAVED", "metres or feet ► yards", "file name shaft")
        await operator.press("tab", "shift+tab")
        await operator.type("ft", "enter")
        await operator.until(lambda: pilot.app.return_value)
    assert pilot.app.return_value == Choice(tmp_path / "shaft.toml")
    assert load_survey_file(tmp_path / "shaft.toml").settings.units == "ft"


async def test_surveys_are_found_in_a_folder_and_one_is_chosen_for_review(tmp_path):
    folder = tmp_path / "[b]site"
    write_new_survey_file(quick_beacon(), folder / "north.toml")
    run_survey(quick_beacon(), folder / "north.sqlite")
    (folder / "pyproject.toml").write_text("[project]", encoding="utf-8")
    async with ChooserApp(tmp_path, "It is locked.").run_test() as pilot:
        operator = Operator(pilot)
        await operator.sees("NOT OPENED It is locked.", "[b]site/")
        await operator.press("up", "enter")
        await operator.sees("north.toml", "resume this beacon survey")
        assert "pyproject" not in operator.text() and "north.sqlite" not in operator.text()
        await operator.press("v")
    assert pilot.app.return_value == Choice(folder / "north.toml", review=True)


def test_without_a_terminal_the_command_says_what_to_use():
    assert "ssh -t" in call("console", status=2).stderr
