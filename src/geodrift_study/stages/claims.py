"""The verdict on each of the paper's claims."""

from geodrift_study.claims import claims_table
from geodrift_study.job import Job
from geodrift_study.tables import read_table, write_table


def run(job: Job) -> None:
    fits, distances = read_table(job.files["wrmse"][0]), read_table(job.files["bridges"][0])
    write_table(job.files["output"][0], claims_table(job.settings["claims"], fits, distances))
