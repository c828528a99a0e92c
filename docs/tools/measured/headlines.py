"""README.md."""

from collections.abc import Iterator

from docs.tools.measured.entries import Entry, Phrase, read, span, wide
from docs.tools.measured.findings import against_published, baseline, script_against_published
from docs.tools.measured.performance import paper_minutes


def entries() -> Iterator[Entry]:
    seconds = read("bench/command-seconds").query("version == 'present'").set_index("cache").seconds
    yield Phrase("takes {} seconds the first time, and {} after that", *seconds[["empty", "full"]])
    yield Phrase("100 runs take {:.0f} minutes", paper_minutes())
    yield baseline()
    explained = script_against_published()[0].query("iteration > 0")
    yield Phrase("gives {:.2f} to {:.2f} of the published errors", *span(explained.ratio))
    yield Phrase("gives {:.2f} to {:.2f} of the published first", *against_published("geometric", 1))
    yield Phrase("and {:.2f} to {:.2f} of the second", *against_published("geometric", 2))
    verdict = read("claims").query("claim.str.contains('gain .*script')").measured.item()
    yield Phrase("loses {:.0%} of its gain", float(verdict.partition(": ")[2].split()[0]))
    yield Phrase("has {:.0%} to {:.0%} of the published error", *against_published("guided"))
    sparse = read("bench/peer-accuracy").query("tau >= 200")
    yield Phrase(
        "it has {:.0%} to {:.0%} of the error of SFI or PySINDy", *span(sparse.guided_over_best_peer)
    )
    noisy = wide(read("bench/noisy-peers"), "interval", "package", "drift_error")
    shares = noisy.guided / noisy[["SFI", "cd-dynamax"]].min(axis=1)
    yield Phrase("it has {:.0%} to {:.0%} of the error of SFI or cd-dynamax", *span(shares))
    yield Phrase(
        "the median error is {median_error:.0%}, and the 95% bands cover {coverage:.0%}",
        **(textbook := read("bench/sparse-odebench").iloc[-1]),
    )
    yield Phrase(
        "{:.0%} of the fits are off by over 30%, and {:.0%} of those warn",
        textbook.bad / textbook.fits,
        textbook.bad_that_warn,
    )
