"""Every method's final error in every cell."""

import pandas as pd

from geodrift.study.figures.dots import draw_dots
from geodrift.study.job import Job
from geodrift.study.tables import RUN, last_iterations, read_table


def run(job: Job) -> None:
    fits = read_table(job.files["table"][0])
    plain = fits[fits.method.isin(["gaussian", "brownian", "ou", "geometric", "geometric-script"])]
    start = plain[plain.iteration == 0].drop_duplicates(RUN).assign(method="gaussian")
    last = last_iterations(fits[fits.method != "gaussian"])
    ours = last.method.map(job.settings["methods"]) == "guided"
    draw_dots(job, pd.concat([start, last[~ours], last[ours]]), "method", "wrmse", "wRMSE")
