"""The public functions: fit a model, and load a saved one."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geodrift._numerics.parallel import Progress, interruptible
from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.cycle import Cycle
from geodrift.analysis.answers.density import Density
from geodrift.analysis.answers.findings import findings
from geodrift.analysis.answers.fixed_points import FixedPoints
from geodrift.analysis.answers.forecast import Forecast, forecast
from geodrift.analysis.answers.oracle import Oracle
from geodrift.analysis.answers.passage import Passage
from geodrift.analysis.answers.places import completed_state, named_state
from geodrift.analysis.checks.diagnosis import Diagnosis, diagnose
from geodrift.analysis.checks.of_given_noise import given_noise
from geodrift.analysis.drive import as_points, finite_points
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.functions import FittedFunction
from geodrift.analysis.history import held_out, read_history
from geodrift.analysis.residuals import Residuals
from geodrift.arrays import Array
from geodrift.data.dates import dates_at
from geodrift.data.readers.rescaling import Columns
from geodrift.data.readers.sources import on_clock_of, read_inputs_of, read_points
from geodrift.data.readers.table import ReadOptions
from geodrift.data.symbols import symbols_of
from geodrift.errors import InputError
from geodrift.methods.estimate import estimate
from geodrift.methods.preparation import Prepared, Readings, Taken, prepare
from geodrift.model.written.statements import Source
from geodrift.output.plots.drift import drift_chart
from geodrift.output.plots.functions import function_charts
from geodrift.output.report.summary import summary
from geodrift.output.storage.atomic import PathLike
from geodrift.output.storage.fits import read_fit, write_fit
from geodrift.output.storage.pages import check_page_output, write_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FittedModel):
    """A fitted model that takes data in every form `fit` does, and can be saved, plotted and reported."""

    source: str  # how the data were read: the columns taken, the time unit, the rows dropped

    @property
    def parameters(self) -> pd.DataFrame:
        """By name: `estimate` and `standard_error`. Those of a free-form fit are its terms, as "dx/dt: x^2"."""
        table = pd.DataFrame(self.equations().estimates, columns=["name", "estimate", "standard_error"])
        return table.set_index("name").astype(float)

    @property
    def time_unit(self) -> str:
        """The drift is per this unit; "" if the data name none."""
        return self.observations.time_unit

    def __repr__(self) -> str:
        return summary(self, self.findings(), self.source, self._oracle.warnings)

    def function(self, name: str, points: Any) -> pd.DataFrame:
        """An unknown function of the equations at the `points`: a row with `estimate` and `standard_error` for each.

        They are (n,) for one argument, or (n, a) in the order of the arguments, or a table with their names.
        """
        function = self._function(name)
        arguments = function.learned.arguments
        if isinstance(points, pd.DataFrame | dict):
            spelt = {symbol: column for column in points for symbol in symbols_of(str(column))}
            for missing in (argument for argument in arguments if argument not in spelt):
                raise InputError(
                    f"The points lack {missing!r}. Give a column for each of {', '.join(arguments)}."
                )
            points = np.column_stack(
                np.broadcast_arrays(*(points[spelt[argument]] for argument in arguments))
            )
        estimate, root = function.at(finite_points(as_points(points, arguments)))
        return pd.DataFrame({"estimate": estimate, "standard_error": np.linalg.norm(root, axis=1)})

    def findings(self, inputs: Any = None, t: Any = None) -> list[str]:
        """The cycle, the regimes or stable states and the time to tip, in the sentences that open the summary.

        Where the data contradict the model, they say that instead. In every answer a driven system has its `inputs`
        held, and its season runs unless it is held at the time `t`. docs/answers.md defines each answer.
        """
        return findings(self._oracle.verdict(self._answers(inputs, t)))

    def fixed_points(self, inputs: Any = None, t: Any = None) -> FixedPoints:
        """The states near the data at which the drift vanishes: a list, each with its error and its stability."""
        return self._answers(inputs, t).fixed_points()

    def cycle(self, inputs: Any = None, t: Any = None) -> Cycle | None:
        """The system's own leading oscillation, at the swings that the data saw. None if most draws have none."""
        return self._oracle.cycle(self._answers(inputs, t))

    def passage_time(self, start: Any, end: Any, inputs: Any = None, t: Any = None) -> Passage:
        """The mean time from `start` until the state first reaches `end`.

        Each is a state, a fixed point, or a dictionary that names some variables. With several variables the passage
        ends on the plane through `end` that faces `start`, so {"x": 1} is a threshold for x.
        """
        first = completed_state(self, named_state(self, start, "`start`"))
        return self._answers(inputs, t).passage_time(first, named_state(self, end, "`end`"))

    def stationary_density(self, inputs: Any = None, t: Any = None) -> Density | None:
        """The long-run density of each variable, with a band. None if most draws do not settle near the data."""
        return self._answers(inputs, t).stationary_density()

    def forecast(self, times: Any, history: Any = None, inputs: Any = None) -> Forecast:
        """The law of the readings at later `times`, numbers or dates: its `samples`, `mean` and `intervals`.

        `history` is (x, t), or a table or file with its own times; by default the fitted data. Its last trajectory
        goes on. `inputs` are one row, or one for each time; by default they keep the history's last values.
        If the data have a time zone, dates with no offset are local times there, and so are the forecast's.
        """
        past = read_history(self, history, {}, inputs)
        try:
            t = np.atleast_1d(np.asarray(on_clock_of(past, times), dtype=float))
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                "`times` must be numbers on the history's clock, or dates if it has dates."
            ) from None
        found = forecast(self, self._oracle.draws, past, t, inputs)
        return replace(found, dates=dates_at(past, t)) if past.epoch else found

    def residuals(self, x: Any = None, t: Any = None, **options: Unpack[ReadOptions]) -> Residuals:
        """Each observation against its prediction from those before: on held-out or the fitted data."""
        return super().residuals(held_out(self.observations, x, t, options))

    def log_likelihood(self, x: Any = None, t: Any = None, **options: Unpack[ReadOptions]) -> float:
        """The log density of each observation given those before, summed over held-out or fitted data."""
        return super().log_likelihood(held_out(self.observations, x, t, options))

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a netCDF file, atomically, from which `geodrift.load` restores this fit exactly.

        It replaces an earlier fit. Any other file, or one that is edited or read-only, needs `force`.
        """
        write_fit(path, self, self.source, force)

    def plot(
        self, ax: "Axes | None" = None, variables: Sequence[str] | None = None, function: str | None = None
    ) -> "Axes":
        """Draw the drift over the data. `variables` names the two to show; by default the first two.

        Or draw an unknown `function` with its band, along its first argument or the one in `variables`.
        """
        from geodrift.output.charts.axes import draw_on  # matplotlib is slow to import

        if function is None:
            return draw_on(ax, drift_chart(self, variables))
        charts = {chart.x_label: chart for chart in function_charts(self._function(function))}
        along = (
            list(charts)[:1]
            if variables is None
            else [variables]
            if isinstance(variables, str)
            else variables
        )
        if len(along) != 1 or along[0] not in charts:
            raise InputError(f"`variables` must name one of {', '.join(map(repr, charts))}.")
        return draw_on(ax, charts[along[0]])

    def report(self, path: PathLike, title: str = "Drift fit", *, force: bool = False) -> None:
        """Write one self-contained HTML page: the findings, warnings and notes, then the figures and checks.

        It replaces an earlier report. Any other file, or one that is edited or read-only, needs `force`.
        """
        from geodrift.output.report.page import render

        check_page_output(path, force)
        html = interruptible(lambda _: render(self._oracle, self._diagnosis, self.source, title))
        write_page(path, html, force)

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        found = diagnose(self)
        return replace(found, checks=[*found.checks, *self._oracle.checks])

    @cached_property
    def _oracle(self) -> Oracle:
        return Oracle(self)

    def _function(self, name: str) -> FittedFunction:
        if name not in self.functions:
            advice = "Write one among the equations, as in g = unknown(x)."
            known = f"It has {', '.join(map(repr, self.functions))}." if self.functions else advice
            raise InputError(f"This fit has no unknown function {name!r}. {known}")
        return self.functions[name]

    def _answers(self, inputs: Any = None, t: Any = None) -> Answers:
        return self._oracle.under(inputs, on_clock_of(self.observations, t))

    def _points(self, points: ArrayLike) -> Array:
        is_frame = isinstance(points, pd.DataFrame)
        return super()._points(read_points(self.lifted.states, points, {}) if is_frame else points)

    def _driven(self, points: ArrayLike, inputs: Any, t: Any) -> Array:
        """A frame of points may hold the inputs and the time too. That may be dates, if the fit's was."""
        if isinstance(points, pd.DataFrame):
            found = read_inputs_of(self.observations, points, {})
            inputs, t = found.get("inputs") if inputs is None else inputs, found.get("t") if t is None else t
        return super()._driven(points, inputs, on_clock_of(self.observations, t))


def fit(
    x: Any,
    t: Any = None,
    sigma: ArrayLike | None = None,
    method: str = "guided",
    seed: int = 0,
    *,
    equations: Source | None = None,
    order: int = 1,
    measurement_error: ArrayLike | None = None,
    readings: Readings = None,
    averaged: Columns = None,
    log: Columns = None,
    angle: Columns = None,
    period: float | None = None,
    noise: str = "auto",
    polynomial: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadOptions],
) -> Fit:
    """Fit dX = f(X) dt + σ(X) dW to observations that may lie far apart in time. Print the result.

    It opens with what was found. Its `warnings` say why that may be wrong, and its `notes` what is worth knowing.

    Args:
        x: An (n, d) array, a DataFrame, an xarray object, a list of these (one for each trajectory), the path
            of a file, or the result of `geodrift.read`. A NaN is a missing cell; the rest of its row counts.
            The variables of an array are named x1, x2 and so on. A list of (n,) arrays is several runs of one variable.
        t: The (n,) times, one step, or the name of the time column; for a list, also one entry for each
            trajectory. Times may be dates, and a step a timedelta. Tables with an evident time column need none.
        sigma: The noise, as a number, a (d,) vector or a (d, d) matrix. Estimated if None; 0 for none.
        method: "guided", or one of the paper's methods, which need the `study` extra. Without `sigma` they take
            the estimate of "guided".
        seed: The same seed gives the same result.
        equations: Your own, as {"x": "a - b*x"}, as text or as a file; see docs/equations.md. Other names are
            parameters, a variable with no column is hidden, and unknown(x) is learnt. By default all is learnt.
        order: 2 if the columns are positions, and their velocities were not recorded.
        measurement_error: Its standard deviation, as a number or a (d,) vector; 0 for none, or "estimate". If None,
            a column such as `x_err` gives it row by row, and for the other variables the evidence decides.
        readings: Their law, as one name or as {column: name}: "exact", "normal", "proportional", "student_t",
            "poisson" or "negative_binomial". If None, the evidence decides. See docs/readings.md.
        averaged: The columns that are means over the interval before their time, or True for all. If None, the
            evidence decides; False forbids that.
        log: The columns to fit as natural logarithms, or True for all. Results, `sigma` and `measurement_error`
            are then on that scale. Of counts it is the mean's logarithm; any other column with zeros is first raised by
            half its least positive value.
        angle: The columns that are periodic, or True for all. Radians and degrees are recognised, wrapped or not;
            "heading=degrees" states the unit, and "hour=24" a full turn. If None, the evidence decides whether
            the drift is periodic in a variable; False forbids that.
        period: A rough period of the oscillation, in the unit of the times. It settles how far the system
            turns between observations.
        noise: The form of an estimated noise. By default the evidence chooses. "diagonal" and "full" are the same in
            all states; "sqrt", "proportional", "quadratic" and "smooth" depend on the state.
        polynomial: False leaves the drift purely nonparametric.
        threads: By default all available cores. It holds for the checks and the report too, and changes no result.
        progress: Called on your thread, with the fraction done and the name of the stage.
        options: How to read `x`, such as columns=, group= and time_unit=. `inputs` names the columns that
            drive the system, and `season` the period of a forcing, as a number or as "day", "week" or "year".
            `limits`, such as {"x": (2.6, None)}, censors the readings at or past them.

    Raises:
        InputError: The data or a setting cannot be used. The message names the cause and the fix.
    """
    taken = Taken.of(readings, averaged, measurement_error, method)
    settings = log, angle, period, equations, order, noise, taken
    prepared = x if isinstance(x, Prepared) else prepare(x, t, options, *settings)
    reading = prepared.reading
    screening = prepared.screened()

    def fit_and_check(report: Progress) -> Fit:
        estimator = partial(
            estimate,
            screening.applied(reading.observations),
            seed=seed,
            measurement_error=measurement_error,
            period=period,
            noise=noise,
            polynomial=polynomial,
            finds_angles=angle is None,
            order=order,
            system=prepared.system,
            readings=prepared.readings,
            averaged=prepared.averaged,
            threads=threads,
        )
        model = estimator(sigma, method, progress=report)
        model = replace(model, warnings=screening.warnings + model.warnings, threads=threads)
        count = np.isfinite(reading.observations.x).sum() - np.isfinite(model.observations.x).sum()
        notes = [f"The fit set {count} of these readings aside."] if count else []
        result = _as_fit(model, str(replace(reading, notes=(*reading.notes, *notes))))
        of_sigma = given_noise(
            result, lambda: estimator(progress=lambda *_: report(1.0, "checking the given σ"))
        )
        # In place, since a copy would diagnose again.
        result.warnings.extend([*of_sigma.warnings, *result._diagnosis.warnings, *reading.doubts])
        result.notes.extend(screening.notes + of_sigma.notes + reading.losses)
        return result

    return interruptible(fit_and_check, progress)


def load(path: PathLike) -> Fit:
    """Read a file written by `Fit.save`, or the folder written by `geodrift fit`."""
    is_folder = os.path.isdir(Path(path).expanduser())  # noqa: PTH112 (never raises)
    return _as_fit(*read_fit(Path(path) / "fit.nc" if is_folder else path))


def _as_fit(model: FittedModel, source: str) -> Fit:
    return Fit(**{field.name: getattr(model, field.name) for field in fields(model)}, source=source)
