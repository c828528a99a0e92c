"""The report: one HTML page that needs no other file, no script and no network."""

import base64
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jinja2
import numpy as np

from geodrift.analysis.answers.findings import findings
from geodrift.analysis.answers.oracle import Oracle
from geodrift.analysis.checks.diagnosis import Diagnosis
from geodrift.analysis.couplings import Couplings
from geodrift.analysis.equations import offset_text
from geodrift.output.charts.marks import Chart
from geodrift.output.charts.svg import svg_of
from geodrift.output.plots.checks import residual_charts, simulation_charts
from geodrift.output.plots.drift import drift_charts
from geodrift.output.plots.findings import orbit_of
from geodrift.output.plots.functions import function_charts
from geodrift.output.plots.inputs import input_charts
from geodrift.output.plots.noise import noise_charts
from geodrift.output.plots.paths import path_charts
from geodrift.output.plots.style import MOST_VARIABLES, SHOWN
from geodrift.output.plots.uncertainty import uncertainty_charts
from geodrift.output.report.summary import alternatives_account, error_account, noise_account, outcome
from geodrift.version import __version__

logger = logging.getLogger(__name__)

_FEWEST_COUPLED = 4  # variables: with fewer, the equations are as quickly read as a table


def render(oracle: Oracle, diagnosis: Diagnosis, source: str, title: str) -> str:
    """`source` is the account of how the data were read, in lines of the form "Heading: text"."""
    model = oracle.model
    answers = oracle.under()
    verdict = oracle.verdict(answers)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,  # names come from the user's file
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["offset"] = lambda centre: offset_text(centre).replace("-", "−", 1)
    sigma = np.sqrt(np.diag(model.noise_covariance))
    sizes = np.where(sigma > 0, sigma, np.inf)
    correlation = np.maximum(model.noise_covariance / np.outer(sizes, sizes), 2 * np.eye(len(sigma)) - 1)
    figures: dict[str, Callable[[], list[Chart]]] = {
        "drift": partial(drift_charts, model, verdict),
        "paths": partial(path_charts, model),
        "uncertainty": partial(uncertainty_charts, model),
        "residuals": partial(residual_charts, diagnosis),
        "simulations": partial(simulation_charts, model, oracle.comparison.few),
    }
    if varying := model.dynamics.varying_noise:
        figures["noise"] = partial(noise_charts, model, varying, diagnosis)
    if model.functions:
        figures["functions"] = lambda: [c for own in model.functions.values() for c in function_charts(own)]
    if model.observations.inputs:
        figures["inputs"] = partial(input_charts, model)
    return environment.get_template("page.html").render(
        title=title,
        version=__version__,
        model=model,
        findings=findings(verdict),
        warnings=oracle.warnings,
        has_orbit=orbit_of(verdict) is not None,
        conditions=str(answers.scene.conditions),
        data=model.observations,
        outcome=outcome(model),
        source=[line.split(":", 1) for line in source.splitlines()],
        equations=model.equations(),
        noise=noise_account(model),
        error=error_account(model),
        alternatives=alternatives_account(model),
        correlation=None if np.allclose(correlation, np.eye(len(sigma))) else correlation,
        couplings=Couplings.of(model) if len(model.names) >= _FEWEST_COUPLED else None,
        shown=SHOWN if len(model.names) > MOST_VARIABLES else None,
        checks=diagnosis.checks,
        images={name: _images(name, charts) for name, charts in figures.items()},
    )


def _images(name: str, charts: Callable[[], list[Chart]]) -> list[str]:
    """As data URLs."""
    logger.info("report: drawing the %s", name)
    return ["data:image/svg+xml;base64," + base64.b64encode(svg_of(chart)).decode() for chart in charts()]
