"""What the report opens with: the grid, the main figure and the verdicts."""

from base64 import b64encode
from html import escape

import pandas as pd

from geodrift.output.storage.atomic import write_text
from geodrift_study.job import Job
from geodrift_study.tables import ERROR, read_runs, read_table

# The first two rules are for Snakemake's page, which would keep this narrow, and centre it so that its top is lost.
_STYLE = """<meta charset="utf-8">
<style>
  .prose:has(.opening) { max-width: none; width: min(52rem, 100vw - 28rem); }
  .h-screen:has(.opening) { align-items: flex-start; }
  .opening { font: 13px/1.4 system-ui, sans-serif; }
  .opening img { max-width: 100%; }
  .opening th, .opening td { padding: 0.3em 0.6em; text-align: left; vertical-align: top; }
</style>
"""
_LABELS = {"sigma": "σ", "tau": "τ", "T": "T", ERROR: "error", "seed": "seeds", "method": "methods"}


def run(job: Job) -> None:
    grid, claims = _grid(read_runs(job.files["wrmse"][0])), read_table(job.files["claims"][0])
    parts = {"The grid": _table(grid)}
    for figure in job.files["figure"]:
        picture = b64encode(figure.read_bytes()).decode()
        parts["The main figure"] = f'<img alt="{escape(figure.stem)}" src="data:image/png;base64,{picture}">'
    parts["The verdicts"] = _table(
        claims.loc[claims.verdict != "not tested", ["claim", "verdict", "measured"]]
    )
    body = "".join(f"<h2>{title}</h2>\n{part}\n" for title, part in parts.items() if part)
    write_text(job.files["output"][0], f'{_STYLE}<div class="opening">\n{body}</div>\n')


def _grid(fits: pd.DataFrame) -> pd.DataFrame:
    """The fits that ran, as rows of lists whose cross products they are."""
    labels = {key: label for key, label in _LABELS.items() if key != ERROR or fits[ERROR].any()}
    rows = fits[["system", *labels]].drop_duplicates()
    for key in ("method", "seed", ERROR, "tau", "sigma", "T", "system"):
        if key in rows and not rows.empty:
            others = [column for column in rows if column != key]
            rows = rows.groupby(others, sort=False, as_index=False)[key].agg(_listed)
    return rows[["system", *labels]].rename(columns=labels)


def _listed(values: pd.Series) -> str:
    if values.name == "seed" and len(values) > 2 and values.max() - values.min() == len(values) - 1:
        return f"{values.min()} to {values.max()}"
    return ", ".join(value if isinstance(value, str) else f"{value:.10g}" for value in values)


def _table(rows: pd.DataFrame) -> str:
    return "" if rows.empty else rows.to_html(index=False, border=0)
