"""docs/findings.md."""

import re
from collections.abc import Iterator

import pandas as pd

from docs.tools.measured.entries import SNAPSHOT, Entry, Phrase, Table, read, span, wide
from geodrift_study.search import on_search_seeds
from geodrift_study.tables import CELL, read_runs

_ABLATED = {
    "gaussian": "`gaussian`",
    "brownian": "`brownian`",
    "ou": "`ou`",
    "geometric-script": "`geometric-script`",
    "geometric": "`geometric`",
    "geometric-beta0": "`geometric`, β = 0",
    "full-path": "The M-step on the whole hidden path",
    "guided": "`guided`",
    "guided-geodesic-start": "`guided` from geodesics alone",
    "guided-straight-start": "`guided` from straight lines alone",
    "guided-full-path": "`guided` on the whole hidden path",
}
_BRIDGES = {
    "brownian": "`brownian`",
    "ou": "`ou`",
    "geometric-beta1": "`geometric`, β = 1",
    "geometric-beta0": "`geometric`, β = 0",
    "true": "The true bridge, drawn again",
}
_WINNERS = {
    ("banana", "geometric-beta2000", 2): "Banana, two iterations",
    ("hopf", "geometric-beta2000", 1): "Hopf, one iteration",
    ("hopf", "from-zero-beta2000", 2): "Hopf, two iterations from no drift",
}
_GUIDED = {
    "guided": "σ given",
    "guided-unknown-sigma": "σ unknown",
    "guided-no-polynomial": "σ given, polynomial off",
}


def against_published(method: str, iteration: int = 2) -> tuple[float, float]:
    rows = read("published")
    return span(rows.ratio[(rows.method == method) & (rows.iteration == iteration)])


def script_against_published() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the cells that the script explains, and those of the one that it does not."""
    rows = read("script-published").query("method == 'geometric-script'")
    is_unexplained = (rows.sigma == 0.25) & (rows.tau == 80)
    return rows[~is_unexplained], rows[is_unexplained]


def baseline() -> Entry:
    low, high = against_published("geometric", 0)
    return Phrase("is within {:.1%} of every published", max(1 - low, high - 1))


def entries() -> Iterator[Entry]:
    yield baseline()
    yield _readings()
    yield from _script()
    claims = read("claims")
    yield Table(
        "Claim", "{claim} | {measured} | {verdict}", claims.assign(measured=claims.measured.map(_briefly))
    )
    yield from _geodesics()
    yield from _ablations()
    yield _robustness()
    yield from _guided()


def _readings() -> Entry:
    explained, unexplained = script_against_published()
    readings = {
        "The text, `geometric`": read("published").query("method == 'geometric'"),
        "The script, `geometric-script`": explained,
        "The script at σ = 0.25, τ = 80": unexplained,
    }
    rows = []
    for name, own in readings.items():
        spans = [
            sorted({f"{end:.2f}" for end in span(ratios)}) for _, ratios in own.groupby("iteration").ratio
        ]
        rows.append([name, (own.iteration == 0).sum(), *map(" to ".join, spans)])
    columns = ["name", "cells", "gaussian", "first", "second"]
    return Table(
        "Reading", "{name} | {cells} | {gaussian} | {first} | {second}", pd.DataFrame(rows, columns=columns)
    )


def _script() -> Iterator[Entry]:
    fits = read("script")
    of_text = read("published").query("method == 'geometric' and iteration == 2 and tau == 240 and T == 500")
    by_noise = wide(fits.query("iteration == 2 and tau == 240 and T == 500"), "sigma", "method", "wrmse")
    yield Table(
        "σ | Published",
        "{sigma:g} | {published:.2f} | {geometric-script:.2f} | {geometric-script-own-kicks:.2f} | {measured:.2f}",
        by_noise.merge(of_text, on="sigma"),
    )
    with_pull, without = (
        fits[fits.method == name] for name in ("geometric-script", "geometric-script-beta0")
    )
    means, control = (own.groupby("iteration").wrmse.mean() for own in (with_pull, without))
    yield Phrase(
        "a mean error of {:.2f}, against {:.2f} at β = 0 and {:.2f} for", means[1], control[1], means[0]
    )
    yield Phrase("it reaches {:.2f}, against {:.2f} at", means[2], control[2])
    longest = (own.query("iteration == 2 and tau == 280").wrmse.mean() for own in (with_pull, without))
    yield Phrase("where the two are {:.2f} and {:.2f}", *longest)


def _briefly(measured: str) -> str:
    text = measured.replace("95% interval ", "").replace("the claim needs", "needs")
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def _geodesics() -> Iterator[Entry]:
    gains, guided = read_runs(SNAPSHOT / "gains.csv"), read("geodesics").query("method == 'guided'")
    searched = on_search_seeds(gains).seed
    fresh = (
        gains[~gains.seed.isin(searched)].groupby(["system", "method", "iteration"]).mean(numeric_only=True)
    )
    ours = guided[~guided.seed.isin(searched)].groupby("system").wrmse.mean().rename("guided")
    yield Table(
        "Winner",
        "{name} | {control_wrmse} | {wrmse} | {gain:.0%} | {guided}",
        fresh.loc[list(_WINNERS)].assign(name=list(_WINNERS.values())).join(ours),
    )
    usual = gains.query("method in ['geometric', 'from-zero']").groupby([*CELL, "method", "iteration"])
    yield Phrase("no cell's error by more than {:.1%}", usual.gain.mean().abs().max())
    hopf = guided.query("system == 'hopf'").wrmse
    cells = read("geodesics-summary").query("method == 'guided' and sigma == 0.1").set_index("system")
    yield Phrase(
        "warns on {} of {} seeds, and reports the long way on {}. Its median error is {}",
        cells.fits_with_warnings["hopf"],
        len(hopf),
        (hopf > 1).sum(),  # the speed on the cycle
        hopf.median(),
    )


def _ablations() -> Iterator[Entry]:
    fits = read("ablation-summary")
    short = fits.query("system == 'van-der-pol' and T == 250")
    main = wide(fits.drop(short.index).query("tau <= 200"), "method", "system", "wrmse").set_index("method")
    yield Table(
        "Method | Van der Pol",
        "{method} | {van-der-pol} | {banana} | {wilson-cowan}",
        main.loc[list(_ABLATED)].rename(_ABLATED).reset_index(),
    )
    distances = wide(read("bridges"), "bridge", "system", "distance").set_index("bridge")
    yield Table(
        "Bridge | Van der Pol",
        "{bridge} | {van-der-pol:.3f} | {banana:.3f} | {wilson-cowan:.3f}",
        distances.loc[list(_BRIDGES)].rename(_BRIDGES).reset_index(),
    )
    errors = dict(zip(short.method, short.wrmse, strict=True))
    yield Phrase("| None | {geometric} | {guided} |", **errors)
    yield Phrase("strength) | {geometric-beta0}, {geometric-beta20}, {geometric-beta200} |", **errors)
    yield Phrase("iterations.png) | {geometric-10-iterations} |", **errors)
    yield Phrase("half the true σ | {geometric-half-sigma} | {guided-half-sigma} |", **errors)
    yield Phrase("twice the true σ | {geometric-double-sigma} | {guided-double-sigma} |", **errors)
    far = fits.query("tau >= 320")
    warned = far.query("method == 'guided'").set_index("tau").fits_with_warnings
    yield Table(
        "τ | `gaussian`",
        "{tau} | {gaussian} | {geometric} | {guided-geodesic-start} | {guided} | {fits_with_warnings}",
        wide(far, "tau", "method", "wrmse").join(warned, on="tau"),
    )


def _robustness() -> Entry:
    errors = wide(read("robustness-summary"), ["measurement_error", "system"], "method", "wrmse")
    levels = errors.assign(share=errors.guided / errors.geometric).groupby("measurement_error")
    return Table(
        "Error, as a share",
        "{measurement_error:.0%} | {gaussian} | {ou} | {geometric} | {guided} | {share}",
        levels.mean(numeric_only=True).assign(share=levels.share.max()).reset_index(),
    )


def _guided() -> Iterator[Entry]:
    fits = read("fits").query("method in @_GUIDED")
    usual = fits.query("sigma <= 0.5 and T == 500")
    at_320 = usual.query("tau == 320").groupby(["method", "sigma"]).wrmse.mean()
    rows = [
        (name, *against_published(method), *at_320[method], usual.coverage[usual.method == method].mean())
        for method, name in _GUIDED.items()
    ]
    yield Table(
        "`guided` | Share",
        "{name} | {low:.2f} to {high:.2f} | {quiet}, {noisy} | {coverage:.0%}",
        pd.DataFrame(rows, columns=["name", "low", "high", "quiet", "noisy", "coverage"]),
    )
    yield Phrase("σ is off by {:.0%} on average", (usual.estimated_sigma / usual.sigma - 1).abs().mean())
    yield Phrase(
        "Of its {} fits on the grid, {} failed and {} warned",
        len(fits),
        (fits.status == "failed").sum(),
        read("summary").query("method in @_GUIDED").fits_with_warnings.sum(),
    )
    yield Phrase("the worst error is {}", usual.query("method != 'guided-no-polynomial'").wrmse.max())
    loud = fits.query("sigma == 1 and T == 500 and method == 'guided-unknown-sigma'")
    yield Phrase("their errors run from {} to {}", *span(loud.wrmse))
    yield Table(
        "System | σ, τ, T",
        "{system} | {sigma:g}, {tau}, {T} | {gaussian_relative_error} | {guided_relative_error} | "
        "{guided-unknown-sigma_relative_error} | {guided_coverage:.0%} | {guided-unknown-sigma_coverage:.0%}",
        wide(
            read("systems-summary"), ["system", "sigma", "tau", "T"], "method", ["relative_error", "coverage"]
        ),
    )
    yield Table(
        "τ | SVISE",
        "{tau} | {svise_reported:.3f} | {gaussian} | {geometric} | {guided}",
        wide(read("baseline"), ["tau", "svise_reported"], "method", "measured"),
    )
