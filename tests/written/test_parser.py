"""Text becomes arithmetic and its derivatives, or is refused with the cause. It is never run."""

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from geodrift import InputError, read
from geodrift.methods.guided.written.binding import bind
from geodrift.model.tape import values_at
from geodrift.model.written.statements import Statements

DATA = read(dict(zip("xy", np.random.default_rng(0).normal(size=(2, 20)), strict=True)), 1.0).observations


def system_of(source):
    return bind(Statements.of(source), DATA).system


def grown(parts):
    """Every function is kept inside its domain, where the tape and SymPy must agree."""
    forms = ["({} + {})", "({} - {})", "{} * {}", "-{} * {}", "({}) / (2 + ({})**2)", "(1 + ({})^2)**cos({})"]
    calls = [
        "sin({})",
        "tanh({})",
        "exp(-({})**2)",
        "log(2 + ({})^2)",
        "sqrt(1 + ({})**4)",
        "atan({})",
        "({})**3",
    ]
    return st.builds(str.format, st.sampled_from(forms + calls), parts, parts)


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "a", "b", "2", "0.5", "1e-1", "pi"]), grown, max_leaves=8
)
WORDS = [
    *"xyab01()+-*/^'=<>~;,:.#[]{}\"\\ \n",
    "**",
    "dx/dt",
    "dy/dt =",
    "x' = ",
    "noise(x)",
    "sin(",
    "lambda",
    "1e999",
]


@settings(max_examples=60)
@given(EXPRESSIONS)
def test_values_and_derivatives_are_those_of_sympy(text):
    system = system_of(f"x' = {text}; y' = a * b")
    symbols = sympy.symbols(["x", "y", *system.parameters])
    expression = sympy.sympify(text.replace("^", "**"))
    arguments = system.recorder.arguments
    outputs = [system.drifts[0], *(system.recorder.derivative(system.drifts[0], x) for x in arguments[:4])]
    point = np.random.default_rng(1).uniform(-1.5, 1.5, len(arguments))
    place = dict(zip(symbols, point, strict=False))
    expected = [float(f.subs(place)) for f in [expression, *map(expression.diff, symbols)]]
    assume(np.abs(expected).max() < 1e6)
    found = values_at(system.recorder.tape(arguments, [outputs]), point[None])[0, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | st.text(max_size=20), st.booleans())
def test_any_text_is_refused_or_reads_back_as_itself(text, has_head):
    try:
        system = system_of("x' = -a*x " * has_head + text)
    except InputError:
        return
    again = system_of(system.statements.inline())
    assert (str(again.statements), again.parameters) == (str(system.statements), system.parameters)


@pytest.mark.parametrize(
    "source",
    [
        {"x": "y", "y": "-k*x**3"},
        "x: y, y: -k*x^3",
        "dx/dt = y\ndy/dt = −k·x³  # a spring",
        "x' = y; y' = -k *\n x**3",
        "{'x': 'y', 'y': '-k*x**3'}",
        "x' = y; y' = force; force = -k*x**n; n = 3",
    ],
)
def test_every_way_to_write_a_model_gives_the_same_drift(source):
    system = system_of(source)
    tape = system.recorder.tape(system.recorder.arguments, [system.drifts])
    point = np.resize([-2.0, 0.5, 3.0], len(system.recorder.arguments))
    assert (system.variables, system.parameters) == (("x", "y"), ("k",))
    np.testing.assert_allclose(values_at(tape, point[None])[0, 0], [0.5, 24.0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_file_reads_as_an_editor_saves_it(encoding, tmp_path):
    (tmp_path / "model.txt").write_bytes(
        "# x in µm\r\n\r\nx'' = -k*x²\r\n0 < k <= 2\r\nk ~ 1\r\n".encode(encoding)
    )
    system = system_of(str(tmp_path / "model.txt"))
    assert system.hidden == ("x'",)
    assert (system.statements.bounds, system.statements.starts) == ({"k": (0, 2)}, {"k": 1})


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_file_in_another_encoding_is_refused(encoding, tmp_path):
    (tmp_path / "model.txt").write_bytes("x' = -k*x²".encode(encoding))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        system_of(str(tmp_path / "model.txt"))


def test_names_that_python_or_sympy_keep_for_themselves_are_parameters():
    assert system_of("x' = lambda*x + gamma + E*I + N/S + β").parameters == ("lambda", "gamma", *"EINSβ")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ('x: __import__("os").mkdir("ran")', "not plain arithmetic"),
        ('x: open("ran", "w")', "cannot use 'open'"),
        ("x' = x.real", "not plain arithmetic"),
        ("x' = 2x", r"product with a \*"),
        ("x' = a(1 - x)", r"write it with a \*"),
        ("x' = (a*x", "never closed"),
        ("x' = 9**9**9**9 * x", "too large"),
        ("x' = x / (1 - 1)", "divides by zero"),
        ("x' = " + "(" * 3000 + "x" + ")" * 3000, "nested too deeply"),
        ("x' = " + "-" * 9000 + "x", "nested too deeply"),
        ("x' = " + "x**" * 3000 + "x", "nested too deeply"),
        ("x' = " + "x + " * 10**6 + "x", "too long"),
        ("x' = " + " + ".join(f"a{i}*x" for i in range(101)), "limit is 100"),
        ("x' = a; x' = b", "'x' twice"),
        ("x' = a; a = b; b = a", "by itself"),
        ("x' = a; 2 < a < 1", "no value"),
        ("x' = a; c > 0", "the parameters are: a"),
        ("x' = a; a ~ 3; a < 1", "outside its bounds"),
        ("x' = -x; noise(z) = 1", "the variables are x"),
        ("Y' = -Y", "No column has an equation.* y = Y"),
        ("x' = -u; u' = -u; u(0) = 1", "first states are estimated"),
        ("no-such-file.txt", "neither an equation nor a file"),
        ("", "no equation"),
        (3, "must be text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_is_short_and_names_the_cause(source, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message) as refusal:
        system_of(source)
    assert len(str(refusal.value)) < 400 and not list(tmp_path.iterdir())


def test_short_names_that_double_at_each_step_are_not_written_out():
    names = "; ".join(f"h{i + 1} = sin(h{i}) * cos(h{i})" for i in range(80))
    system = system_of(f"x' = h80; h0 = a*x; {names}")
    assert (
        len(system.recorder.tape(system.recorder.arguments, system.with_gradients(system.drifts)).code) < 1500
    )
