import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from geodrift_study.command import as_words, parse
from geodrift_study.job import execute

plain = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
values = st.recursive(plain, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4)


@given(values)
@example("1e3")
@example("true")
@example("--a=b")
def test_any_setting_comes_back_from_its_word(value):
    back = parse(["stages.guided", *as_words({"key": value})]).settings["key"]
    assert (back, type(back)) == (value, type(value))


def test_plain_settings_stay_readable():
    assert as_words({"method": "ou", "beta": 0.5, "windings": False}) == [
        "method=ou",
        "beta=0.5",
        "windings=false",
    ]


@pytest.mark.parametrize("words", [[], ["--help"], ["stages.guided", "drift.nc"]])
def test_a_malformed_job_is_told_the_form(words, capsys):
    assert execute(words) == 2
    assert "STAGE KEY=VALUE" in capsys.readouterr().err
