"""The report: one HTML page that needs no other file, no script and no network."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from geodrift.drift.equations import Term, offset_text
from geodrift.evaluation.diagnostics import diagnose
from geodrift.inference.model import FittedModel
from geodrift.plots.checks import density_figure, residual_figure
from geodrift.plots.drift import drift_figure, uncertainty_figure
from geodrift.plots.paths import path_figure
from geodrift.plots.style import STYLE
from geodrift.report.summary import outcome
from geodrift.version import __version__

_FIGURES = {
    "drift": drift_figure,
    "paths": path_figure,
    "uncertainty": uncertainty_figure,
    "residuals": residual_figure,
    "density": density_figure,
}


def render(model: FittedModel, source: str, title: str) -> str:
    """`source` is the account of how the data were read, in lines of the form "Heading: text"."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,  # names come from the user's file
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["signed_coefficient"] = _signed_coefficient
    equations = model.equations()
    sigma = np.sqrt(np.diag(model.noise_covariance))
    correlation = model.noise_covariance / np.outer(sigma, sigma)
    return environment.get_template("page.html").render(
        title=title,
        version=__version__,
        model=model,
        data=model.observations,
        outcome=outcome(model),
        source=[line.split(":", 1) for line in source.splitlines()],
        equations=equations.components,
        offsets=[offset_text(at).replace("-", "−", 1) if at else "" for at in equations.centre],
        sigma=sigma,
        correlation=None if np.allclose(correlation, np.eye(len(sigma))) else correlation,
        checks=diagnose(model),
        images={name: _image(draw, model) for name, draw in _FIGURES.items()},
    )


def _signed_coefficient(term: Term, is_first: bool) -> str:
    sign = "− " if term.coefficient < 0 else "" if is_first else "+ "
    return sign + str(replace(term, monomial="1", coefficient=abs(term.coefficient)))


def _image(draw: Callable[[FittedModel], Figure], model: FittedModel) -> str:
    """An SVG data URL. Its text stays text, so the browser's fonts show names in any script."""
    buffer = io.BytesIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(model).savefig(
            buffer, format="svg", dpi=150, metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
