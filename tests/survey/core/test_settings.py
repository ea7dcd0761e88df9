import pytest

from survey.core.errors import InputError
from survey.data.survey_file import parse_survey_file


def faults(text):
    with pytest.raises(InputError) as caught:
        parse_survey_file(text, "site.toml")
    return str(caught.value).split("\n")


def test_one_run_gives_every_fault_in_order():
    text = (
        'kind = "beacon"\nunit = "ft"\nnmae = "x"\n[acquisition]\navrages = 3\n'
        "time_constant_s = -1\n[plan.grid]\nspaceing_ft = 5\nrows = 2\n"
        '[map]\nfile = "nowhere.dxf"'
    )
    expected = [
        ("line 2", "'units'"),
        ("line 3", "'name'"),
        ("line 5", "'averages'"),
        ("line 6", "greater than 0"),
        ("line 7", "plan.grid.columns: it is missing"),
        ("line 8", "'spacing_ft'"),
        ("line 11", "nowhere.dxf cannot be read"),
    ]
    for fault, (line, cause) in zip(faults(text), expected, strict=True):
        assert line in fault
        assert cause in fault


def test_a_fault_in_feet_names_the_key_as_it_was_typed():
    (fault,) = faults('kind = "beacon"\n[plan.grid]\nrows = 2\ncolumns = 2\nspacing_ft = -10')
    assert "line 5, key plan.grid.spacing_ft" in fault
    assert "-3.048 (both in metres)" in fault


def test_a_missing_key_offers_its_choices():
    text = 'kind = "crosshole"\n[ground]\nrelative_permittivity = 9\nconductivity_s_m = 0.01'
    assert faults(text) == ['site.toml, key antenna: it is missing. Add it, as "dipole" or "loop".']


def test_a_coating_may_be_given_in_ohm_feet():
    text = 'kind = "beacon"\n[[obstacles]]\nkind = "conductor"\nposition_m = [0, 0, 0]\n'
    text += "radius_m = 0.1\nazimuth_deg = 0\ncoating_ohm_ft = 100"
    [pipe] = parse_survey_file(text, "site.toml").settings.obstacles
    assert pipe.coating_ohm_m == pytest.approx(30.48)
