"""Tables as web pages: Snakemake's report shows those, but offers a CSV file only for download."""

from geodrift.output.storage.atomic import write_text
from geodrift_study.job import Job
from geodrift_study.tables import read_table

_HEAD = """<!doctype html>
<meta charset="utf-8">
<style>
  body { font: 13px system-ui, sans-serif; color: #222; background: white; }
  table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
  th, td { padding: 0.35em 0.6em; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd; }
  th { position: sticky; top: 0; background: #f3f3f3; }
</style>
"""


def run(job: Job) -> None:
    for source, page in zip(job.files["tables"], job.files["output"], strict=True):
        table = read_table(source).rename(columns=lambda name: name.replace("_", " "))
        body = table.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
        write_text(page, _HEAD + ("<p>This study has no rows for this table.</p>" if table.empty else body))
