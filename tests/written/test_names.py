"""What each name is taken for, and a warning where that may be a slip of the pen."""

import numpy as np
import pandas as pd
import pytest

from geodrift import InputError
from geodrift.methods.preparation import prepare

TABLE = pd.DataFrame(
    np.random.default_rng(0).uniform(1, 2, (30, 4)), columns=["prey", "Lynx pelts (1000s)", "rain", "x1"]
).assign(year=np.arange(30.0))


def prepared(equations, table=TABLE, log=None, **options):
    return prepare(table, None, options, log, None, None, equations)


def test_the_equations_choose_the_columns_and_the_inputs():
    found = prepared("Lynx_pelts' = b*prey - m*Lynx_pelts; prey' = food*rain - year/c; food' = -food")
    data = found.reading.observations
    assert (data.names, data.inputs.names) == (("Lynx pelts (1000s)", "prey"), ("rain", "t"))
    assert (found.system.parameters, found.system.hidden) == (("b", "m", "c"), ("food",))
    assert not found.reading.doubts
    np.testing.assert_array_equal(data.x[:, 1], TABLE.prey)


def test_a_column_of_errors_is_not_called_unused():
    notes = prepared("prey' = -a*prey", TABLE.assign(prey_err=0.1)).reading.notes
    assert notes[-1] == "The equations do not use 'Lynx pelts (1000s)', 'rain', 'x1'."


def test_columns_without_names_are_the_first_variables():
    found = prepare(TABLE.prey.to_numpy(), 1.0, {}, None, None, None, {"v": "-w", "w": "k*v"})
    assert (found.reading.observations.names, found.system.hidden) == (("v",), ("w",))


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (
            "prey' = -a*pery",
            "'pery' was taken for a parameter, but is close to the name of the column 'prey'",
        ),
        ("prey' = -a*prey + Rain", "'Rain' was taken for a parameter"),
        ("prey' = -Lynx; Lynx' = prey", "'Lynx' was taken for a hidden variable"),
        ("prey' = -food; food' = prey - fod", "the variable 'food'"),
        ("prey' = -a*prey; rian = 2*prey", "it is no column"),
        ("prey' = e**prey", r"write exp"),
    ],
)
def test_a_likely_slip_draws_a_warning(equations, message):
    assert message in " ".join(prepared(equations).reading.doubts)


def test_names_of_one_family_draw_none():
    assert not prepared("x1' = x0 - k1*x1 + k2*x2; x2' = p*x1 - r*x2").reading.doubts


def test_an_input_that_the_equations_would_ignore_is_refused():
    with pytest.raises(InputError, match="'rain' must be used in the equations"):
        prepared("prey' = -a*prey", inputs=["rain"])


@pytest.mark.parametrize(
    ("equations", "log", "lines"),
    [
        ("prey' = -a*prey", None, ["dprey/dt = -a*prey + season_prey", "season_prey = unknown(season)"]),
        (
            "prey' = -a*prey",
            "prey",
            ["dprey/dt = -a*prey + season_prey*prey", "season_prey = unknown(season)"],
        ),
        ("prey' = -unknown(season)*prey", None, ["dprey/dt = -f_prey*prey", "f_prey = unknown(season)"]),
    ],
)
def test_a_season_adds_a_force_unless_the_equations_say_where_it_acts(equations, log, lines):
    assert prepared(equations, log=log, season=7).system.statements.lines() == lines


def test_the_same_number_on_another_letter_is_no_slip():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1)), columns=["x12"])
    assert not prepare(table, 1.0, {}, None, None, None, "x12' = -a12*x12").reading.doubts
