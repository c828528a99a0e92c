"""The arithmetic of claims, summaries and the comparison, on tables whose answers are known."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from geodrift_study import reference
from geodrift_study.claims import CLAIMS, claims_table
from geodrift_study.summaries import against_baseline, against_published, gains, summary
from geodrift_study.tables import CELL, ERROR, FIT_COLUMNS, RUN, read_runs, write_table

NO_BRIDGES = pd.DataFrame(columns=[*RUN, "bridge", "distance"])


def fits(method, iteration, errors, **others):
    """One row for each seed."""
    cell = {"system": "van-der-pol", "sigma": 0.5, "tau": 240, "T": 500.0, "warnings": "", "status": "done"}
    rows = pd.DataFrame({"seed": range(len(errors)), "wrmse": errors, "relative_error": errors, ERROR: 0.0})
    return rows.assign(method=method, iteration=iteration, **cell | others).reindex(columns=FIT_COLUMNS)


def em(gaussian, second, method="geometric", **cell):
    return pd.concat([fits(method, 0, gaussian, **cell), fits(method, 2, second, **cell)], ignore_index=True)


def judge(name, *tables, bridges=NO_BRIDGES):
    table = pd.concat(tables, ignore_index=True)
    gained = gains(table, {"weak": "none", "strong": "none"}).assign(from_zero=False)
    return claims_table([name], table, bridges, gained).iloc[0]


def test_the_interval_is_students_on_paired_differences():
    short, long = np.array([0.5, 1.5, 2.5, 3.5]), np.array([0.6, 1.62, 2.58, 3.61])
    low, high = stats.ttest_rel(long, short).confidence_interval()
    claim = judge(
        "gaussian-worsens", em(short, short, tau=80), em(long, long, tau=280), em(short, short, tau=320)
    )
    assert f"95% interval {low:.3g} to {high:.3g} over 4 seeds" in claim.measured
    assert claim.verdict == "holds"  # unpaired, the spread between seeds would hide it


@pytest.mark.parametrize(
    ("second", "verdict"),
    [
        ([0.5, 0.52, 0.48], "holds"),
        ([1.5, 1.52, 1.48], "does not hold"),
        ([0.5, 1.4, 0.9], "inconclusive"),
        ([0.5, 0.52, np.nan], "inconclusive"),
        ([0.5], "inconclusive"),
    ],
)
def test_verdicts(second, verdict):
    assert judge("iterations-improve", em([1.0] * len(second), second)).verdict == verdict


@pytest.mark.parametrize(
    ("ratio", "verdict"), [(0.8, "does not hold"), (0.97, "holds"), (1.2, "does not hold")]
)
def test_a_two_sided_claim(ratio, verdict):
    second = np.array([0.5, 0.6, 0.7])
    tables = em([1.0] * 3, second), em([1.0] * 3, ratio * second, T=1000.0)
    assert judge("duration-matters-little", *tables).verdict == verdict


def test_the_geodesic_terms_share_of_the_gain():
    claim = judge("geodesic-term", em([1.0] * 2, [0.6] * 2), em([1.0] * 2, [0.7] * 2, "geometric-beta0"))
    assert "lost at β = 0: 0.25 " in claim.measured and claim.verdict == "does not hold"


def test_bridges_are_compared_by_their_distance():
    rows = pd.concat([fits("geometric-beta1", 1, [0.3, 0.6]), fits("ou", 1, [0.4, 0.8])])
    bridges = rows.rename(columns={"method": "bridge", "wrmse": "distance"})[NO_BRIDGES.columns]
    claim = judge("closer-than-ou", em([1.0], [0.5]), bridges=bridges)
    assert "than ou: 0.25 " in claim.measured and claim.verdict == "holds"


def test_the_searchs_winner_is_judged_on_its_fresh_seeds_alone():
    control, weak = em([2.0] * 5, [1.0] * 5, "none"), em([2.0] * 2, [0.8, 0.8], "weak")
    claim = judge("geodesics-help", control, weak, em([2.0] * 5, [0.5, 0.5, 0.98, 1.0, 1.02], "strong"))
    assert "strong on van-der-pol at σ = 0.5, τ = 240, T = 500: " in claim.measured
    assert "over 3 seeds" in claim.measured and claim.verdict == "does not hold"
    claim = judge("geodesics-help", control, weak, em([2.0] * 5, [0.5, 0.5, 0.68, 0.7, 0.72], "strong"))
    assert "T = 500: 0.3 " in claim.measured and claim.verdict == "holds"


@pytest.mark.parametrize("searched", [[0.9, 0.9], [0.1, np.nan]])
def test_fresh_seeds_of_a_candidate_that_lost_the_search_count_for_nothing(searched):
    control, weak = em([2.0] * 5, [1.0] * 5, "none"), em([2.0] * 2, [0.8, 0.8], "weak")
    claim = judge("geodesics-help", control, weak, em([2.0] * 5, [*searched, 0.1, 0.1, 0.1], "strong"))
    assert "winner, weak on" in claim.measured and claim.verdict == "not tested"


def test_noisy_runs_have_rows_of_their_own_and_no_say_on_the_paper():
    clean, noisy = em([1.0] * 2, [0.5] * 2, sigma=0.25), em([2.0] * 2, [3.0] * 2, sigma=0.25, **{ERROR: 0.1})
    both = pd.concat([clean, noisy], ignore_index=True)
    assert summary(both, CELL).wrmse.tolist() == [1, 0.5, 2, 3]
    assert "280: 0.5 " in judge("iterations-improve", both).measured
    assert against_published(both, [], {}).measured.tolist() == [1, 0.5]
    assert against_baseline(both).ratio.tolist() == pytest.approx([1 / 0.587, 0.5 / 0.587])
    assert reference.compare(noisy, [both], tolerance=0).snapshot.tolist() == [2, 3]


@pytest.mark.parametrize("error", [0.0, 0.1])
def test_a_file_has_a_column_of_errors_only_if_some_run_has_one(tmp_path, error):
    write_table(tmp_path / "fits.csv", fits("guided", 9, [0.1, 0.2], **{ERROR: [0.0, error]}))
    assert (ERROR in pd.read_csv(tmp_path / "fits.csv")) == bool(error)
    assert read_runs(tmp_path / "fits.csv")[ERROR].tolist() == [0, error]


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_without_its_cells_is_not_tested(name):
    assert judge(name, fits("guided", 9, [0.1, 0.2])).verdict == "not tested"


def test_the_summary_pairs_each_fit_with_its_gaussian_fit():
    ours = fits("guided", 7, [0.1, 0.6], estimated_sigma=[0.45, 0.55])
    table = summary(pd.concat([em([1.0, 2.0], [0.5, 0.5]), ours], ignore_index=True), CELL).set_index(
        "method"
    )
    assert table.error_over_gaussian.to_dict() == pytest.approx(
        {"gaussian": 1, "geometric": 0.375, "guided": 0.2}
    )
    assert table.loc["guided", ["estimated_sigma", "sigma_error"]].tolist() == pytest.approx([0.5, 0.1])


def test_a_failed_fit_blanks_the_mean_instead_of_leaving_it():
    table = fits("guided", 7, [0.1, np.nan], status=["done", "failed"])
    (row,) = summary(table, CELL).itertuples()
    assert np.isnan(row.wrmse) and (row.fits, row.failed_fits) == (2, 1)
    assert against_published(table, ["guided"], {}).measured.isna().tolist() == [True]


def test_our_methods_stand_beside_the_published_second_iteration():
    table = against_published(
        pd.concat([em([1.409], [0.6]), fits("guided", 9, [0.075])], ignore_index=True), ["guided"], {}
    )
    assert table.ratio.tolist() == pytest.approx([1, 0.8, 0.1])


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(0.01, 10), min_size=1, max_size=5), st.integers(1, 40))
def test_a_run_agrees_with_itself_in_any_order_and_at_any_last_iteration(errors, iteration):
    table = reference.compare(
        fits("guided", iteration, errors)[::-1], [fits("guided", 9, errors)], tolerance=1e-9
    )
    assert table.agrees.tolist() == [True]


def test_the_snapshot_is_saved_and_a_changed_run_is_caught(finished, tmp_path, capsys):
    for study in ("paper", "script", "ablation", "systems", "robustness", "geodesics"):
        (tmp_path / study).symlink_to(finished.results)
    shutil.copytree(finished.results, tmp_path / "more-seeds")
    write_table(tmp_path / "more-seeds/claims.csv", finished.table("claims").assign(verdict="the later one"))

    def run(*arguments):
        return reference.main([*arguments, "--results", str(tmp_path)])

    assert run("compare") == 2 and "Restore results/reference" in capsys.readouterr().err
    assert run("save") == 0
    for name in ("wrmse.csv", "ablation.csv", "claims.csv", "record.json", "figures/figure3.png"):
        assert (tmp_path / "reference" / name).is_file()
    assert pd.read_csv(tmp_path / "reference/claims.csv").verdict.tolist() == ["the later one"]
    (tmp_path / "reference/geodesics.csv").unlink()
    assert run("compare") == 0

    write_table(tmp_path / "more-seeds/claims.csv", finished.table("claims").assign(claim="another"))
    (tmp_path / "ablation").unlink()
    assert run("save") == 2 and run("save", "--study", "mine") == 2
    assert run("save", "--study", "more-seeds") == 0
    assert pd.read_csv(tmp_path / "reference/claims.csv").claim.tolist()[1:] == ["another"]
    assert "ablation" in json.loads((tmp_path / "reference/record.json").read_text())["wall_times"]

    table = finished.table("wrmse")
    write_table(
        tmp_path / "mine/wrmse.csv", table.assign(wrmse=table.wrmse.mask(table.method == "guided", 9.0))
    )
    assert run("compare", "--study", "mine") == 1
    printed = capsys.readouterr().out
    assert "guided" in printed and "geometric" not in printed
