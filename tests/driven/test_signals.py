"""How an input goes on between rows, and how it is read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodrift
from geodrift import InputError
from geodrift.data.inputs import Signal

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame({"t": np.arange(40.0), "x": RANDOM.normal(size=40), "u": np.arange(40) // 7 % 2})
DATED = TABLE.assign(t=pd.date_range("2024-03-01", periods=40, freq="h"))


@given(st.integers(0, 10**6), st.sampled_from(["held", "linear", "before"]))
def test_the_mean_over_a_step_is_that_of_a_fine_grid(seed, course):
    random = np.random.default_rng(seed)
    signal = Signal("u", course, np.r_[0, np.sort(random.uniform(0, 1, 6)), 1], random.normal(size=8))
    edges = np.sort(random.uniform(0, 1, 4))
    expected = signal.at(np.linspace(edges[:-1], edges[1:], 20_001)[1::2]).mean(axis=0)
    np.testing.assert_allclose(signal.means(edges), expected, atol=3e-3)


@pytest.mark.parametrize("words", [(0, 1), ("off", "ON"), (False, True), ("no", "yes")])
def test_a_switch_may_be_words(words):
    data = geodrift.read(TABLE.assign(u=[words[u] for u in TABLE.u]), inputs="u").observations
    np.testing.assert_array_equal(data.inputs.beside(data.x), TABLE[["x", "u"]])


def test_an_input_that_is_recorded_more_often_than_the_state_keeps_its_pulses():
    table = TABLE.assign(x=TABLE.x.where(TABLE.t % 2 == 0), u=1.0 * (TABLE.t == 5))
    reading = geodrift.read(table, inputs=["u=held"])
    means = reading.observations.inputs.take(slice(4)).over(np.full(4, 2.0), 1)
    assert means.ravel().tolist() == [0, 0, 0.5, 0] and not reading.doubts


@pytest.mark.parametrize(("shift", "course"), [(0, "held"), (1, "before")])
def test_the_state_shows_whether_an_input_acts_before_its_row_or_after(shift, course):
    u, x = RANDOM.normal(size=301), [0.0]
    for row in range(299):
        x.append(0.6 * x[-1] + u[row + shift] + 0.2 * RANDOM.normal())
    (signal,) = geodrift.read({"x": x, "u": u[:300]}, 1.0, inputs="u").observations.inputs.signals
    assert signal.course == course


@pytest.mark.parametrize(
    ("season", "periods"), [("day", (24,)), ("daily,week", (24, 168)), (12.42, (12.42,))]
)
def test_a_season_is_a_number_or_a_word(season, periods):
    assert geodrift.read(DATED, columns="x", season=season).observations.inputs.seasons == periods


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"inputs": "w"}, "no column"),
        (TABLE, {"inputs": "u=cubic"}, "held, linear, before"),
        (TABLE.assign(u="left"), {"inputs": "u"}, "not made of numbers"),
        (TABLE.assign(u=1.0), {"inputs": "u"}, "'u' never changes"),
        (TABLE, {"columns": "x", "season": "day"}, "no known unit"),
        (TABLE, {"columns": "x", "season": -1}, "must be a period"),
        (TABLE, {"columns": "x", "season": 2}, "more than two readings"),
        (TABLE, {"columns": "x", "order": 3}, "must be 1, or 2"),
    ],
)
def test_a_mistake_is_explained(table, options, message):
    with pytest.raises(InputError, match=message):
        geodrift.fit(table, **options)
