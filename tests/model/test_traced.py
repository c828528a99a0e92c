"""Traced kernels and their mathematics, against NumPy."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodrift
from geodrift._numerics.traced import algebra, functions
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.numbers import anywhere, as_long_as, loop, summed, where
from geodrift._numerics.traced.tensors import held, identity, zeros
from geodrift.model.tape import OPERATIONS, Tape, values_at

seeds, sizes, depths = st.integers(0, 2**32 - 1), st.integers(1, 7), st.integers(1, 100)


@kernel
def some_algebra(a, v, *, out, shared, weight):
    square = held(a @ a.T + identity(a.shape[0]))
    out[0].assign(algebra.inverse(square) @ held(v - weight * shared)[:, None] * v)
    out[1][...] = v[1:] @ v[1:]


@given(seeds, sizes, depths)
def test_a_kernel_does_at_each_place_what_numpy_does(seed, size, depth):
    random = np.random.default_rng(seed)
    a, v, shared = (random.normal(size=shape) for shape in [(size, size, depth), (size, depth), size])
    found = some_algebra(a, v, out=(np.empty(a.shape), np.empty(depth)), shared=shared, weight=0.3)
    for a_k, v_k, matrix, number in zip(*(np.moveaxis(each, -1, 0) for each in (a, v, *found)), strict=True):
        solved = np.linalg.solve(a_k @ a_k.T + np.eye(size), v_k - 0.3 * shared)
        np.testing.assert_allclose(matrix, np.outer(solved, v_k), atol=1e-10)
        assert number == pytest.approx(v_k[1:] @ v_k[1:])


@kernel
def halvings_and_tail_sums(x, *, out):
    left, count = held(x[:1]), zeros(1)
    for _ in as_long_as(lambda: anywhere(left[0] > 1)):
        count[0] += where(left[0] > 1, 1.0, 0.0)
        left[0] = left[0] * 0.5
    out[0][...], total = count[0], zeros(1)
    for i in loop(x.shape[0], backwards=True):
        total[0] += x[i]
        out[1][i] = total[0]


@given(seeds, sizes, depths)
def test_each_lane_loops_as_long_as_it_needs(seed, size, depth):
    x = np.random.default_rng(seed).uniform(1, 1000, (size, depth))
    counts, sums = halvings_and_tail_sums(x, out=(np.empty(depth), np.empty(x.shape)))
    np.testing.assert_array_equal(counts, np.ceil(np.log2(x[0])))
    np.testing.assert_allclose(sums, np.cumsum(x[::-1], axis=0)[::-1])


def test_stacks_of_unequal_depth_are_refused():
    with pytest.raises(ValueError, match="equally deep"):
        halvings_and_tail_sums(np.ones((2, 99)), out=(np.empty(100), np.empty((2, 100))))


def test_few_stacks_of_unequal_depth_are_refused_too():
    with pytest.raises(ValueError, match="equally deep"):
        halvings_and_tail_sums(np.ones((2, 1)), out=(np.empty(3), np.empty((2, 3))))


def assigned(formula, *shapes):
    """out = formula(x, y), on stacks of ones with these three shapes."""

    @kernel
    def assign(x, y, *, out):
        out.assign(formula(x, y))

    x, y, out = (np.ones((*shape, 40)) for shape in shapes)
    return assign(x, y, out=out)


@pytest.mark.parametrize(
    "condition",
    [lambda y: y[0] == 0, lambda y: y[0] != 0, lambda y: y[0] in (0, 1), lambda y: y == 0, bool, any],
)
def test_python_cannot_branch_on_what_is_traced(condition):
    with pytest.raises(TypeError, match="has no value yet"):
        assigned(lambda x, y: x if condition(y) else y, [2], [2], [2])


@kernel
def comparisons(x, *, out):
    for place, truth in enumerate([x[-1] == 0, x[-1] != 0, x[-1] <= 0, x[-1] >= 0]):
        out[place] = where(truth, 1.0, 0.0)


def test_comparisons_and_negative_indices_are_numpys():
    x = np.array([[5.0] * 4, [-1, 0, 1, np.nan]])
    expected = [x[-1] == 0, x[-1] != 0, x[-1] <= 0, x[-1] >= 0]
    np.testing.assert_array_equal(comparisons(x, out=np.empty((4, 4))), expected)


@pytest.mark.parametrize(
    ("formula", "shapes"),
    [
        (lambda x, y: x + y, ([3], [2], [3])),
        (lambda x, y: x + y, ([3], [1], [3])),
        (lambda x, y: x + y, ([3], [3], [2])),
        (lambda x, y: x @ y, ([2, 3], [2], [2])),
        (lambda x, y: x @ y, ([0], [2], [])),
        (lambda x, y: x, ([2, 2], [2], [2])),
        (lambda x, y: x[:2] + y[:3], ([3], [3], [2])),
        (lambda x, y: summed(lambda i: x[:i] @ y[i:], x.shape[0]), ([3], [3], [])),
    ],
)
def test_shapes_that_do_not_agree_are_refused(formula, shapes):
    with pytest.raises(ValueError, match="Shapes do not agree"):
        assigned(formula, *shapes)


def test_shapes_are_checked_at_every_call():
    a, v = np.ones((2, 2, 40)), np.ones((2, 40))
    out = np.empty(a.shape), np.empty(40)
    some_algebra(a, v, out=out, shared=np.ones(2), weight=0.3)
    with pytest.raises(ValueError, match=r"some_algebra.*\(3,\)"):
        some_algebra(a, v, out=out, shared=np.ones(3), weight=0.3)


@kernel
def gathered(x, counts, *, out, places, moves):
    out.assign(x.take(places) * counts[()])
    for i in loop(places.shape[0]):
        moves[i] = places[i] - i


@pytest.mark.parametrize("whole", [np.int32, np.int64])
def test_whole_numbers_of_either_width_are_read_and_written(whole):
    x, counts = np.arange(120.0).reshape(3, 40), np.arange(-20, 20, dtype=whole)
    places, moves = np.array([2, 0, 1], whole), np.full(4, 7, whole)
    found = gathered(x, counts, out=np.empty(x.shape), places=places, moves=moves)
    np.testing.assert_array_equal(found, x[places] * counts)
    assert moves.tolist() == [2, -1, -1, 7]


def test_a_fit_is_the_same_where_numpys_whole_numbers_have_32_bits(monkeypatch):
    def narrowed(value):
        if isinstance(value, tuple):
            return tuple.__new__(type(value), map(narrowed, value))
        return value.astype(np.int32) if getattr(value, "dtype", None) == np.int64 else value

    def with_32_bits(self, *stacks, out=(), call=kernel.__call__, **shared):
        return call(self, *stacks, out=out, **{name: narrowed(value) for name, value in shared.items()})

    x = np.loadtxt(geodrift.example_path(), delimiter=",", skiprows=1)[:60]
    options = {"measurement_error": 0, "noise": "diagonal", "threads": 1}
    expected = geodrift.fit(x[:, 1:], x[:, 0], **options).drift(x[:5, 1:])
    monkeypatch.setattr(kernel, "__call__", with_32_bits)
    np.testing.assert_allclose(
        geodrift.fit(x[:, 1:], x[:, 0], **options).drift(x[:5, 1:]), expected, atol=1e-6
    )


IN_NUMPY = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide},
    **{"max": np.maximum, "min": np.minimum, "pow": np.power, "step": lambda a, _: 1.0 * (a >= 0)},
    **{f.__name__: lambda a, _, f=f: f(a) for f in (np.sqrt, np.exp, np.log, np.sin, np.cos, np.tanh)},
    "abs": lambda a, _: np.abs(a),
    **{"total": np.multiply, "average": lambda a, _: a},
    "atan": lambda a, _: np.arctan(a),
}


def operate(name, a, b):
    tape = Tape(np.array([[list(OPERATIONS).index(name), 0, 1]]), np.empty(0), np.array([[2]]))
    return values_at(tape, np.column_stack([a, b]))[:, 0, 0]


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_of_a_tape_is_numpys(name):
    random = np.random.default_rng(0)
    a, b = np.exp(random.uniform(-20, 5, 500)), random.uniform(-4, 4, 500)
    a *= 1 if name in ("pow", "sqrt", "log") else random.choice([-1, 1], 500)
    np.testing.assert_allclose(operate(name, a, b), IN_NUMPY[name](a, b), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - {"max", "min", "step"}))
def test_a_path_that_has_failed_stays_failed(name):
    assert np.isnan(operate(name, [np.nan], [2.0])).all()


@kernel
def bell(x, *, out):
    out[...] = functions.exp_negative(x[()])


def test_the_exponential_of_radial_functions():
    x = np.append(np.geomspace(1e-9, 1e9, 999), 0)
    np.testing.assert_allclose(bell(x, out=np.empty(len(x))), np.exp(-x), rtol=1e-12, atol=1e-20)


ON_A_PLAIN_PROCESSOR = """
import sys
import numpy as np
from llvmlite import binding

binding.get_host_cpu_name, binding.get_host_cpu_features = lambda: "generic", binding.FeatureMap
import geodrift

x = np.loadtxt(geodrift.example_path(), delimiter=",", skiprows=1)[:100]
print(*geodrift.fit(x[:, 1:], x[:, 0]).drift(x[:5, 1:]).ravel(), "numba" in sys.modules)
"""


def test_a_processor_without_wide_vectors_gives_the_same_fit_and_numba_is_not_loaded():
    printed = subprocess.check_output([sys.executable, "-c", ON_A_PLAIN_PROCESSOR], text=True).split()
    x = np.loadtxt(geodrift.example_path(), delimiter=",", skiprows=1)[:100]
    own = geodrift.fit(x[:, 1:], x[:, 0]).drift(x[:5, 1:]).ravel()
    np.testing.assert_allclose(np.array(printed[:-1], dtype=float), own, atol=1e-3)
    assert printed[-1] == "False"
