"""A fitted stochastic differential equation, and what can be asked of it."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geodrift._numerics.normals import evenly_scattered
from geodrift._numerics.parallel import available_threads
from geodrift.analysis.course import Course, Pace, Paths, States
from geodrift.analysis.drive import as_points, drive_along, drive_at, finite_points
from geodrift.analysis.dynamics.base import Dynamics, UncertainDrift
from geodrift.analysis.equations import Equations
from geodrift.analysis.functions import FittedFunction
from geodrift.analysis.joint import JointPosterior
from geodrift.analysis.measurement import Measurement
from geodrift.analysis.readers import Reader, Schedule
from geodrift.analysis.residuals import Residuals, residuals
from geodrift.analysis.views import Lifted, View
from geodrift.analysis.written_equations import WrittenEquations
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.data.unwrapping import unwrapped_like
from geodrift.errors import InputError
from geodrift.likelihood.filter.trend import filled
from geodrift.model.drift.field import Field
from geodrift.model.laws import InitialLaw
from geodrift.model.noise import AUTOMATIC, Noise
from geodrift.model.profile import Profile
from geodrift.model.reading_law import NORMAL, WRITTEN, Law, are_plain, averaged_columns, check_law
from geodrift.model.sde import Model
from geodrift.model.varying_noise import VaryingNoise, grid_rate, with_walls
from geodrift.model.walls import no_walls
from geodrift.tuning import TUNING

_MOST_SIMULATION_STEPS = 100_000_000
_DRIVES = 200  # over which a noise is averaged


class Alternative(NamedTuple):
    """Another model that explains the data about as well."""

    probability: float
    difference: str  # from the reported model, in words
    dynamics: Dynamics


@dataclass(frozen=True, eq=False)
class FittedModel:
    """dX = f(X) dt + σ(X) dW in Itô's sense, read with error, in the units of the observations."""

    method: str  # "guided", or one of the paper's
    observations: Observations  # as fitted: a cell that was set aside is NaN, and an angle is unwrapped
    dynamics: Dynamics  # of the likeliest candidate
    noise_estimated: bool
    seed: int  # of the fit's random numbers
    status: str  # "converged" or "not converged"; "fixed iterations" for methods with no stopping rule
    iterations: int  # the steps that the method took
    failed_bridges: int  # the intervals that the fitted drift cannot cross
    log_evidence: float  # higher for the likelier of two fits to the same readings; NaN if not computed
    warnings: list[str]  # reasons to think that the answer is wrong
    notes: list[str] = field(default_factory=list, kw_only=True)  # what is merely worth knowing
    threads: int | None = field(default=None, kw_only=True)  # for checks and predictions; None for all cores
    noise_form: str = field(default="diagonal", kw_only=True)  # the option `noise`
    alternatives: tuple[Alternative, ...] = field(default=(), kw_only=True)  # bands and answers count them

    @property
    def posterior(self) -> UncertainDrift:
        return self.dynamics.drift

    @property
    def noise_covariance(self) -> Array:
        """σσᵀ, (d, d); its mean over the data, if it varies."""
        return self.dynamics.noise_covariance

    @property
    def noise_profile(self) -> Profile | None:
        """Each σ² over its mean, if any varies."""
        return self.dynamics.noise_profile

    @property
    def joint(self) -> JointPosterior | None:
        """The posterior; free form only."""
        return self.dynamics.joint

    @property
    def measurement(self) -> Measurement:
        """How the error was settled."""
        return self.dynamics.measurement

    @property
    def measurement_error(self) -> Array:
        """(d,) the standard deviation of a reading about the state; zero where there is none.

        Under a law that is not normal, it is the root mean square of a Gaussian's that tells as much.
        """
        if all(law.kind == NORMAL for law in self.measurement.laws):
            return self.measurement.error
        assert self.course.sites
        is_normal = [law.kind == NORMAL for law in self.measurement.laws]
        sizes = np.sqrt(np.mean(self.course.sites.nominal, axis=1, where=self.course.sites.is_read))
        return np.where(is_normal, self.measurement.error, sizes)

    @property
    def readings(self) -> dict[str, str]:
        """The law of each column's readings, such as "exact" or "poisson"."""
        names = self.measurement.law_names
        written = self.dynamics.written_laws or names
        pairs = zip(self.observations.columns, names, written, strict=True)
        return {column: family if name == WRITTEN else name for column, name, family in pairs}

    @property
    def averaged(self) -> tuple[str, ...]:
        """The columns that were given or found to be means over the interval."""
        return tuple(self.observations.columns[column] for column in averaged_columns(self.measurement.laws))

    @property
    def names(self) -> tuple[str, ...]:
        """Of the variables, hidden ones too, in the order that points have."""
        return self.view.names(self.observations)

    @property
    def view(self) -> View:
        return self.dynamics.view

    def drift(self, points: ArrayLike, inputs: Any = None, t: Any = None) -> Array:
        """The posterior mean of f: (n, d) -> (n, d). A driven system needs its `inputs` (n, k), or the times `t`.

        A DataFrame's columns are matched by name. A fitted row with missing cells stands for its smoothed state.
        """
        return self.posterior(self._driven(points, inputs, t))

    def drift_std(self, points: ArrayLike, inputs: Any = None, t: Any = None) -> Array:
        """The posterior standard deviation of f, as `drift` gives its mean."""
        return self.std_at(self._driven(points, inputs, t))

    @cached_property
    def candidates(self) -> list[tuple["FittedModel", float]]:
        """This model and its alternatives, with their probabilities."""
        others: list[tuple[FittedModel, float]] = [
            (replace(self, alternatives=(), dynamics=other.dynamics), other.probability)
            for other in self.alternatives
        ]
        return [(self, 1 - sum(probability for _, probability in others)), *others]

    def std_at(self, points: Array) -> Array:
        """(n, d + k) -> (n, d): the drift's root mean square error, whichever of the candidates is right."""
        reported = self.posterior(points)
        squares = (
            probability * (model.posterior.std(points) ** 2 + (model.posterior(points) - reported) ** 2)
            for model, probability in self.candidates
        )
        return np.sqrt(sum(squares)) if self.alternatives else self.posterior.std(points)

    def noise_at(self, points: ArrayLike, inputs: Any = None, t: Any = None) -> Array:
        """The noise's covariance σσᵀ at each point: (n, d) -> (n, d, d).

        With neither `inputs` nor `t`, a noise that depends on them is averaged over those of the data.
        """
        if inputs is not None or t is not None:
            return self.covariance_at(self._driven(points, inputs, t))
        states = self._points(points)
        if self.noise_profile is None:
            return self.covariance_at(states)
        data = self.observations
        rows = (len(data.x) * evenly_scattered(_DRIVES)).astype(int)
        drives = np.unique(data.inputs.beside(data.x[:, :0])[rows], axis=0)
        total = sum(self.covariance_at(np.hstack([states, np.tile(u, (len(states), 1))])) for u in drives)
        return np.asarray(total / len(drives))

    def covariance_at(self, points: Array) -> Array:
        """σσᵀ, (n, d + k) -> (n, d, d)."""
        if self.noise_profile is None:
            return np.tile(self.noise_covariance, (len(points), 1, 1))
        return self.dynamics.covariance_at(points)

    def equations(self) -> Equations | WrittenEquations:
        """The kept terms of the drift and of a varying noise, or the parameters of written equations, with standard
        errors. Print it, or read its fields.
        """
        return self._equations

    @cached_property
    def functions(self) -> dict[str, FittedFunction]:
        """Those that written equations leave unknown, by name."""
        return self.dynamics.functions(self._weighted, self.completed)

    @cached_property
    def _equations(self) -> Equations | WrittenEquations:
        may_shorten = self.noise_form == AUTOMATIC
        return self.dynamics.equations(self._weighted, self.observations, self.completed, may_shorten)

    @property
    def _weighted(self) -> list[tuple[Dynamics, float]]:
        return [(model.dynamics, probability) for model, probability in self.candidates]

    def simulate(
        self,
        t: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        seed: int = 0,
        inputs: Any = None,
        *,
        readings: bool = False,
    ) -> Array:
        """One path of the fitted process at the increasing times `t`, as (len(t), d): states, without any error.

        It starts from `x0` at t[0], under `inputs` (len(t), k). The defaults are the first trajectory's times, first
        state and inputs. The integration step follows from the drift, however far apart the times are. Under a varying
        noise, a variable that is positive or bounded stays so, as does one that is counted or read in proportion.
        With `readings`, it is what the columns would show instead, (len(t), m), under their laws and limits.
        """
        first = self.observations.trajectory == self.observations.trajectory[0]
        times = np.unique(self.observations.t[first]) if t is None else np.asarray(t, dtype=float)
        if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise InputError("`t` must list increasing times, such as numpy.arange(0, 100, 0.1).")
        start = self.course.smoothed[0][:1] if x0 is None else self._points(x0)
        if len(start) != 1:
            raise InputError(f"`x0` must be one state, not {len(start)}.")
        if np.ptp(times) > _MOST_SIMULATION_STEPS * self._pace.solver.longest_step:
            raise InputError(
                f"Simulating {np.ptp(times):g} time units would take over {_MOST_SIMULATION_STEPS:,} steps. "
                "Ask for a shorter span, in the fit's time unit."
            )
        if x0 is not None:
            self._check_within_walls(start[0])
        drive = drive_along(self.observations, times, inputs)
        windows = np.tile(np.diff(times, prepend=np.nan), (self.observations.dimension, 1))
        (states,), (read,) = self.runs(self.model.drift, start, Schedule(times, drive, windows), seed)
        if not np.isfinite(states).all():
            raise InputError(
                f"The equations explode before the time {times[np.isfinite(states).all(axis=1).argmin()]:g}. "
                "Start nearer to the data, or simulate a shorter span."
            )
        return self.observations.as_given(read) if readings else self.lifted.states.as_given(states)

    def runs(self, drift: Field, starts: Array, schedule: Schedule, seed: int) -> tuple[Array, Array]:
        """As `Reader.run`, under this fit's noise without the trifle that stands in for none."""
        noise = self.model.noise
        noise = replace(noise, root=noise.root * (np.diag(self.noise_covariance) > 0)[:, None])
        step, random = self._pace.solver.longest_step, np.random.default_rng(seed)
        return self.reader.run(
            drift, self.walled(noise), np.clip(starts, *self.walls), schedule, step, random
        )

    @cached_property
    def walls(self) -> Array:
        """(2, d) which a simulation keeps to."""
        walls = no_walls(len(self.names)) if self.noise_profile is None else self.noise_profile.walls.copy()
        if not are_plain(self.measurement.laws):
            walls[0] = np.where(self.course.is_positive, np.maximum(walls[0], 0), walls[0])
        return walls

    def walled(self, noise: Noise) -> Noise:
        return (
            with_walls(noise, self.walls, self.model.drift.basis) if np.isfinite(self.walls).any() else noise
        )

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.view, self.measurement.laws, self.measurement.error, self.observations)

    def states(self) -> States:
        """The denoised series: the state at every row given all the readings, with its standard deviation."""
        return self.course.states()

    def paths(self, nodes: int = 21) -> Paths:
        """The hidden path between consecutive observations, and its spread, at `nodes` times in each interval."""
        if nodes < 2:
            raise InputError("`nodes` counts both ends of an interval, so it must be at least 2.")
        paths = self.course.paths(nodes)
        return replace(paths, mean=self.lifted.states.as_given(paths.mean))

    def residuals(self, observations: Observations | None = None) -> Residuals:
        """Each observation against its prediction from those before; by default on the fitted data."""
        course = self.course_of(observations)
        return deepcopy(self._own_residuals) if course is self.course else residuals(course)

    def log_likelihood(self, observations: Observations | None = None) -> float:
        """The log density of each observation given those before, summed. Pass held-out data to compare fits."""
        return self.course_of(observations).log_likelihood()

    @cached_property
    def lifted(self) -> Lifted:
        """The observations in terms of the state."""
        return self.view.lift(*self.measurement.errors_for(self.observations), self.measurement.laws)

    @cached_property
    def model(self) -> Model[Field]:
        """The posterior mean of the drift, with the noise and the error, from the first observation."""
        states, observation = self.lifted
        noise = self.view.noise(self.noise_covariance, states)
        intervals = filled(states.intervals())
        starts = intervals.start
        if self.noise_profile is not None and not isinstance(noise, VaryingNoise):
            points = intervals.inputs.beside(starts)
            rate = grid_rate(self.noise_profile, np.diag(noise.covariance), points, states.usual_step, TUNING)
            noise = VaryingNoise.fixed(noise.root, self.noise_profile, max(rate, noise.rate))
        return Model(self.dynamics.field, noise, observation, InitialLaw.known(starts[0]))

    @cached_property
    def course(self) -> Course:
        data, error = self.measurement.errors_for(self.observations)
        return Course.of(self.model, replace(self.reader, error=error), data, self.lifted, self._pace)

    def course_of(self, observations: Observations | None) -> Course:
        if observations is None or observations is self.observations:
            return self.course
        if not len(observations.interval_rows):
            raise InputError("The data must have at least two rows.")
        data, error = self.measurement.errors_for(self.comparable(observations))
        lifted = self.view.lift(data, error, self.measurement.laws)
        return Course.of(self.model, replace(self.reader, error=error), data, lifted, self._pace)

    @cached_property
    def completed(self) -> Observations:
        """The states at the observations: the readings, and the smoothed state in each cell that has none.

        A count, a mean or a limit is no state either.
        """
        states = self.lifted.states
        is_unread = np.isnan(states.x) | np.isin(range(states.dimension), states.hidden)
        laws = [
            Law() if column is None else self.measurement.laws[column]
            for column in self.view.columns(self.observations)
        ]
        is_unread |= states.is_censored | [not are_plain((law,)) for law in laws]
        if not is_unread.any():
            return states
        return replace(
            states, x=np.where(is_unread, self.course.smoothed[0], states.x), hidden=(), sides=None
        )

    @cached_property
    def _pace(self) -> Pace:
        rate = self.dynamics.rate(self.lifted.states)
        threads = self.threads or available_threads()
        return Pace(rate, self.model.noise.rate, self.observations.usual_step, self.seed, threads)

    def _check_within_walls(self, start: Array) -> None:
        for name, value, low, high in zip(self.names, start, *self.walls, strict=True):
            if not low <= value <= high:
                raise InputError(
                    f"In this model {name!r} stays between {low:.4g} and {high:.4g}. Start it there."
                )

    @cached_property
    def _own_residuals(self) -> Residuals:
        return residuals(self.course)

    def comparable(self, observations: Observations) -> Observations:
        """Other data, with this fit's inputs and scales."""
        if observations.dimension != self.observations.dimension:
            raise InputError(
                f"The data must have the fit's {self.observations.dimension} columns "
                f"({', '.join(self.observations.columns)})."
            )
        data, wanted = observations, self.observations.inputs
        if data.inputs.columns != wanted.columns:
            raise InputError(f"The data must have the fit's inputs: {', '.join(wanted.columns) or 'none'}.")
        if (data.inputs.names, data.inputs.seasons) != (wanted.names, wanted.seasons):
            data = replace(data, inputs=data.inputs.like(data.trajectory, data.t, wanted))
        for column, name in enumerate(self.readings.values()):
            check_law(data, column, name)
        return unwrapped_like(self.observations, data.censored_at(self.observations.limits))

    def _driven(self, points: ArrayLike, inputs: Any, t: Any) -> Array:
        states = self._points(points)
        return np.hstack([states, drive_at(self.observations, len(states), inputs, t)])

    def _points(self, points: ArrayLike) -> Array:
        array = as_points(points, self.names)
        return finite_points(self._with_own_rows_completed(array) if np.isnan(array).any() else array)

    def _with_own_rows_completed(self, points: Array) -> Array:
        """A fitted row that has missing cells stands for its state, so that `drift(observations.x)` works."""
        states = dict(zip(map(np.ndarray.tobytes, self.observations.x), self.completed.x, strict=True))
        return np.array([states.get(point.tobytes(), point) for point in points])
