"""From a checked config to the runs of a study, the fits in each run, and where their files lie."""

import math
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from geodrift.errors import InputError
from geodrift.methods.paper.bridges import BRIDGES
from geodrift.model.euler import STEP
from geodrift.model.noise import VARYING_FORMS
from geodrift.model.written.statements import Statements, is_file_name
from geodrift.model.written_noise import WrittenNoise
from geodrift.systems import SYSTEMS, System
from geodrift_study.config import Config, suggestion
from geodrift_study.published import READINGS, SYSTEM, published_cells

Settings = dict[str, Any]

METRIC_KEYS = ("metric_bandwidth", "metric_epsilon", "exclusion_radius")
_UNUSED_BY_LINEAR_BRIDGES = ("beta", "score_inducing")
_FEWEST_INTERVALS = 4  # wRMSE's cross-validation needs five observations

# Inside the study's folder. All τ and all measurement errors share one path.
PATH_STEM = "paths/{system}/sigma{sigma}_T{T}_seed{seed}"
RUN_FOLDER = "runs/{system}/sigma{sigma}_tau{tau}_T{T}_seed{seed}{error}"
ERROR_PREFIX = "_error"  # of {error}, which is empty for exact readings


class Run(NamedTuple):
    """One simulated series, to which all of its methods are fitted."""

    system: str
    sigma: float
    tau: int
    T: float
    seed: int
    measurement_error: float = 0.0  # as a share of each variable's standard deviation

    def fill(self, pattern: str) -> str:
        texts = {key: _shortest(value) for key, value in self._asdict().items()}
        error = ERROR_PREFIX + texts["measurement_error"] if self.measurement_error else ""
        return pattern.format(**texts, error=error)


class Fit(NamedTuple):
    method: str  # a method's name or a variant's
    iteration: int | None  # None where the fit itself decides
    file: str  # inside the run's folder


class Study:
    def __init__(self, config: Config) -> None:
        if config["study"].lower() == "reference":
            raise InputError(
                "config.study cannot be 'reference', the committed snapshot. Choose another name."
            )
        self.config = config
        self.folder = f"results/{config['study']}"
        self.systems = {**SYSTEMS, **{name: _system(name, own) for name, own in config["systems"].items()}}
        self.variants = _variants(config["variants"])
        self.methods: dict[Run, list[str]] = {}
        self.bridges: dict[Run, list[str]] = {}
        for index, block in enumerate(config["grid"]):
            self._add_block({"measurement_error": [0], **config, **block}, f"config.grid[{index}]")
        _require_known([config["example"]["system"]], self.systems, "config.example", "system")

    @property
    def runs(self) -> list[Run]:
        return list(self.methods)

    def file(self, run: Run, name: str) -> str:
        return f"{self.folder}/{run.fill(RUN_FOLDER)}/{name}"

    def path_file(self, run: Run) -> str:
        return f"{self.folder}/{run.fill(PATH_STEM)}.nc"

    def settings(self, name: str, keys: Iterable[str]) -> Settings:
        """Of a method or variant: those of `keys` that it sets or that `em` has, and that it makes use of."""
        settings = {**self.config["em"], **self.variants[name]}
        unused = _UNUSED_BY_LINEAR_BRIDGES if settings["method"] in ("brownian", "ou") else ()
        return {key: settings[key] for key in keys if key in settings and key not in unused}

    def has_written_noise(self, system: str) -> bool:
        return bool(self.systems[system].noise)

    def told_of_noise(self, system: str, name: str) -> Settings:
        """What a method is told of a written noise. `guided` learns it; the paper's methods average it."""
        noise = self.systems[system].model().noise
        if not isinstance(noise, WrittenNoise):
            return {}
        if self.variants[name]["method"] == "guided":
            return {"estimate_sigma": True}
        used = set().union(*map(noise.names_in, noise.sizes.names))  # the drift's own parameters stay hidden
        constants = {key: value for key, value in noise.sizes.constants.items() if key in used}
        return {"noise_factors": dict(noise.sizes.equations), "noise_parameters": constants}

    def drift_file(self, name: str, iteration: int) -> str:
        """Methods that are told the true σ share their Gaussian fit, which is iteration 0."""
        shared = iteration == 0 and self.variants[name].get("sigma_factor", 1) == 1
        return f"{'gaussian' if shared and self._starts_as_usual(name) else name}/drift{iteration}.nc"

    def geodesics_file(self, name: str) -> str:
        """Shared too, unless the variant has a metric of its own."""
        own = self.settings(name, METRIC_KEYS) != self.settings("geometric", METRIC_KEYS)
        return f"{name}/geodesics.nc" if own else "geodesics.nc"

    def controls(self) -> dict[str, str]:
        """For each method or variant with a geodesic term, a variant that differs from it only in having none."""

        def apart_from_the_term(name: str) -> Settings:
            settings = {
                "first_drift": "gaussian",
                "sigma_factor": 1,
                **self.config["em"],
                **self.variants[name],
            }
            return {key: value for key, value in settings.items() if key not in ("beta", *METRIC_KEYS)}

        betas = {
            name: self.settings(name, ["beta"])["beta"]
            for name, variant in self.variants.items()
            if variant["method"] in READINGS
        }
        return {
            name: control
            for name, control in product(betas, reversed(betas))
            if betas[name]
            and not betas[control]
            and apart_from_the_term(name) == apart_from_the_term(control)
        }

    def _starts_as_usual(self, name: str) -> bool:
        return self.variants[name].get("first_drift", "gaussian") == "gaussian"

    def fits(self, name: str) -> list[Fit]:
        variant = self.variants[name]
        if variant["method"] == "guided":
            return [Fit(name, None, f"{name}/drift.nc")]
        if name == "full-path":
            return [Fit(name, 1, "full-path.nc")]
        iterated = variant["method"] in BRIDGES
        last = {**self.config["em"], **variant}["iterations"] if iterated else 0
        return [Fit(name, iteration, self.drift_file(name, iteration)) for iteration in range(last + 1)]

    def run_fits(self, run: Run) -> list[Fit]:
        return [fit for name in self.methods[run] for fit in self.fits(name)]

    def examples(self) -> dict[str, Run]:
        """For each system, its exact `geometric` run nearest to the config's example, whose system is first."""
        wanted = self.config["example"]

        def remoteness(run: Run) -> tuple[bool, float, int]:
            distance = sum(abs(math.log(getattr(run, key) / wanted[key])) for key in ("sigma", "tau", "T"))
            return run.system != wanted["system"], distance, run.seed

        nearest: dict[str, Run] = {}
        exact = [run for run in self.runs if "geometric" in self.methods[run] and not run.measurement_error]
        for run in sorted(exact, key=remoteness):
            nearest.setdefault(run.system, run)
        return nearest

    def figures(self) -> list[str]:
        """Those of the config's figures that the grid has the runs for. Further systems add a Figure 3 each."""
        examples, published = self.examples(), published_cells()
        used = {name for methods in self.methods.values() for name in methods}
        has_true_bridge = examples and not self.has_written_noise(next(iter(examples)))
        possible = {
            **dict.fromkeys(("figure1", "figure2"), has_true_bridge),
            **dict.fromkeys(("figure3", "guided"), examples),
            "published": any(
                run.system == SYSTEM
                and (run.sigma, run.tau, run.T) in published
                and not run.measurement_error
                for run, methods in self.methods.items()
                if {*READINGS} & {*methods}
            ),
            "methods": used,
            "iterations": any(self.variants[name]["method"] in BRIDGES for name in used),
            "bridges": self.bridges,
            "robustness": any(run.measurement_error for run in self.runs),
            "gains": any(
                {*pair} <= {*methods} for pair in self.controls().items() for methods in self.methods.values()
            ),
        }
        names = [name for name in self.config["figures"] if possible[name]]
        return names + [
            f"{name}-{system}"
            for name in ("figure3", "guided")
            if name in names
            for system in [*examples][1:]
        ]

    def dataset_file(self, name: str, project: Path) -> Path:
        """A relative path is looked up in the working directory, then in the project's."""
        given = Path(self.config["datasets"][name]["file"]).expanduser()
        for file in (given, project / given):
            if file.is_file():
                return file
        raise InputError(f"config.datasets.{name}.file: there is no file {given}. Check the path.")

    def dataset_flags(self, name: str, project: Path = Path()) -> list[str]:
        """The entry as options of `geodrift fit`. Equations are given as text, so that an edit to their file shows."""
        entry = dict(self.config["datasets"][name])
        del entry["file"]
        if (equations := entry.get("equations")) is not None:
            equations = "\n".join(equations) if isinstance(equations, list) else equations
            if (
                isinstance(equations, str)
                and is_file_name(equations)
                and not Path(equations).expanduser().is_file()
            ):
                equations = project / equations
            try:
                entry["equations"] = Statements.of(equations).inline()
            except InputError as error:
                raise InputError(f"config.datasets.{name}.equations: {error}") from None
        flags = [] if entry.pop("polynomial", True) else ["--no-polynomial"]
        for key, value in entry.items():
            if not isinstance(value, bool):
                flags.append(f"--{key.replace('_', '-')}={_as_flag(value)}")
            elif value or key == "averaged":
                flags.append(f"--{'no-' * (not value)}{key}")
        return flags

    def _add_block(self, block: Config, place: str) -> None:
        iterated = [name for name, variant in self.variants.items() if variant["method"] in BRIDGES]
        _require_known(block["system"], self.systems, place, "system")
        _require_known(block["methods"], self.variants, place, "method")
        _require_known(block["bridges"], iterated, place, "bridge")
        self._check_bridges(block, place)
        for system in block["system"]:
            self._check_noise(system, block, place)
        if _FEWEST_INTERVALS * max(block["tau"]) > round(min(block["T"]) / STEP):
            raise InputError(
                f"{place}: tau = {max(block['tau'])} steps of {STEP} leaves fewer than {_FEWEST_INTERVALS} "
                f"intervals in T = {min(block['T'])}. Lower tau or raise T."
            )
        keys = ("system", "sigma", "tau", "T", "seeds", "measurement_error")
        for system, sigma, tau, duration, seed, error in product(*(block[key] for key in keys)):
            run = Run(system, float(sigma), tau, float(duration), seed, float(error))
            self.methods[run] = list(dict.fromkeys([*self.methods.get(run, []), *block["methods"]]))
            if block["bridges"]:
                self.bridges[run] = list(dict.fromkeys([*self.bridges.get(run, []), *block["bridges"]]))

    def _check_bridges(self, block: Config, place: str) -> None:
        if block["bridges"] and any(block["measurement_error"]):
            raise InputError(
                f"{place}: the true bridge joins exact readings, and these have a measurement_error. "
                "Give the errors a block with `bridges: []`."
            )
        for name in block["bridges"]:
            if self.geodesics_file(name) != self.geodesics_file("geometric") or not self._starts_as_usual(
                name
            ):
                raise InputError(
                    f"{place}: bridges are measured under one Gaussian fit and one metric, and {name!r} has a "
                    "first drift or a metric of its own. Leave it out of `bridges`."
                )

    def _check_noise(self, system: str, block: Config, place: str) -> None:
        is_written = self.has_written_noise(system)
        if is_written and block["bridges"]:
            raise InputError(
                f"{place}: the true bridge is sampled under a constant noise, and {system!r} has its own. "
                "Give that system a block with `bridges: []`."
            )
        for name in block["methods"]:
            variant = self.variants[name]
            if is_written and variant["method"] == "guided" and "sigma_factor" in variant:
                raise InputError(
                    f"{place}: guided learns the noise of {system!r}, so {name!r} cannot be told a multiple of σ. "
                    "Give that system a block without this variant."
                )
            if not is_written and variant.get("noise") in VARYING_FORMS and not variant.get("estimate_sigma"):
                raise InputError(
                    f"{place}: {name!r} would be told the constant σ of {system!r}, and so could not fit the "
                    f"noise {variant['noise']!r}. Add `estimate_sigma: true` to the variant."
                )


def _shortest(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _system(name: str, entry: Config) -> System:
    try:
        return System(**entry)
    except InputError as error:
        raise InputError(f"config.systems.{name}: {error}") from None


def _variants(own: dict[str, Settings]) -> dict[str, Settings]:
    plain = {name: {"method": name} for name in ("gaussian", *BRIDGES, "guided", "full-path")}
    for name, variant in own.items():
        if name in plain:
            raise InputError(
                f"config.variants.{name}: that is a method's own name. Give the variant another."
            )
        if variant.get("estimate_sigma") and "sigma_factor" in variant:
            raise InputError(f"config.variants.{name}: set estimate_sigma or sigma_factor, not both.")
    return {**plain, **own}


def _require_known(names: list[str], known: dict[str, Any] | list[str], place: str, what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{place} would use the unknown {what} {name!r}. {suggestion(name, known)}")


def _as_flag(value: Any, separator: str = ",") -> str:
    """[a, b] as a,b; and {x: [2.6, null]} as x=2.6:."""
    if isinstance(value, dict):
        return ",".join(f"{name}={_as_flag(own, ':')}" for name, own in value.items())
    if isinstance(value, list):
        return separator.join("" if part is None else str(part) for part in value)
    return str(value)
