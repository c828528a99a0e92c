"""docs/accuracy.md."""

from collections.abc import Iterator

from docs.tools.measured.entries import Entry, Phrase, Table, read, wide


def entries() -> Iterator[Entry]:
    yield from _exact_readings()
    yield from _noisy_readings()
    yield from _other_laws()
    yield from _varying_noise()
    yield Table(
        "Model | Interval",
        "{case} | {interval:g}, {rows} | {increments_error:.0%} | {error:.0%} | {coverage:.0%} | {converged} | "
        "{lost} | {false_omissions} | {seconds}",
        read("bench/written-accuracy"),
    )
    yield Table(
        "Unknown | Rows",
        "{case} | {rows:,} | {error:.1%} | {worst_error:.1%} | {coverage:.0%} | {warned} | {seconds}",
        read("bench/learned"),
    )
    yield Table(
        "System | Interval, rows | Mean error",
        "{case} | {interval:g}, {rows} | {error} | {most_error} | {coverage:.0%} | {seconds}",
        read("bench/second-order"),
    )
    yield Table(
        "System | Right kinds",
        "{system} | {kinds:.0%} | {fixed points:.0%} | {period:.0%} | {passage:.0%} | "
        "{passage interval:.0%} | {forecast:.0%}",
        read("bench/answers"),
    )
    yield Table("System | False", "{system} | {false} | {incomplete} | {disowned}", read("bench/findings"))
    yield Table("Data | Warned", "{case} | {objected} | {error_found}", read("bench/warnings"))
    qbo = read("qbo").set_index("series")
    yield Phrase(
        "monthly fit gives {:.1f} ± {:.1f}, and the data's own spectrum peaks at {:.1f}",
        *qbo.loc["monthly", ["period", "period_error"]],
        qbo.period["spectrum"],
    )
    yield Table(
        "Thinned",
        "{series} | {guided} | {gaussian} | {period:.1f} ± {period_error:.1f}",
        qbo.dropna(subset="guided").reset_index(),
    )


def _exact_readings() -> Iterator[Entry]:
    yield Table(
        "τ | σ | `guided`",
        "{tau} | {sigma:g} | {known_guided} | {known_SFI} | {unknown_guided} | {unknown_SFI} | {known_PySINDy}",
        wide(read("bench/peer-accuracy"), ["tau", "sigma"], "sigma_is", ["guided", "SFI", "PySINDy"]),
    )
    medians = read("bench/bands-fits").groupby("system").error.median().rename("median")
    yield Table(
        "System | σ, τ",
        "{system} | {sigma:g}, {tau} | {median} | {error} | {coverage:.0%}",
        read("bench/bands").join(medians, on="system"),
    )
    yield Table(
        "Seed | Systems",
        "{seed} | {fits} | {median_error} | {bad} | {bad_that_warn:.0%} | {good_that_warn:.0%} | "
        "{coverage:.0%} | {coverage_off_cubics:.0%}",
        read("bench/sparse-odebench"),
    )


def _noisy_readings() -> Iterator[Entry]:
    yield Table(
        "System, σ",
        "{system}, {sigma:g} | {interval:g}, {rows} | {error_share:.0%}, {missing_share:.0%} | {drift_error} | "
        "{sigma_miss:.0%} | {error_found:.0%} | {error_miss:.0%} | {coverage:.0%} | {seconds}",
        read("bench/noisy-accuracy"),
    )
    yield Table(
        "Drift | Interval, measurement error",
        "{case} | {interval:g}, {error:g} | {error_is} | {drift_distance:.2f} | {noise_distance:.2f} | "
        "{error_bar_ratio:.2f}",
        read("bench/exact"),
    )
    yield Table(
        "Interval | `guided`",
        "{interval:g} | {guided_drift_error} in {guided_seconds} s | {SFI_drift_error} in {SFI_seconds} s | "
        "{cd-dynamax_drift_error} in {cd-dynamax_seconds} s",
        wide(read("bench/noisy-peers"), "interval", "package", ["drift_error", "seconds"]),
    )
    yield Table("Variables | Cases", "{variables} | {cases} | {rebuilt:.0%}", read("bench/odebench"))
    fits = read("bench/odebench-fits")
    yield Phrase("{:.0%} of these fits warn", (fits.warnings > 0).mean())
    yield Phrase("{} do not converge", (fits.status != "converged").sum())


def _other_laws() -> Iterator[Entry]:
    yield Table(
        "Readings | Right law",
        "{case} | {right_law:.0%} | {distance:.2f} | {error_bar_ratio:.2f} | {coverage:.0%} | {seconds}",
        read("bench/readings-written"),
    )
    yield Table(
        "Counted or read | Right law",
        "{case} | {right_law:.0%} | {error} | {gaussian_error} | {coverage:.0%} | {gaussian_coverage:.0%} | "
        "{false_states} | {seconds}",
        read("bench/readings"),
    )
    yield Phrase(
        "of {} fits to Gaussian readings, another law is taken in {}, and means in {}",
        *read("bench/false-laws")[["fits", "other_law", "averaged"]].sum().astype(int),
    )
    yield Table(
        "Epidemic | Farthest",
        "{seed} | {farthest:.1f} | {susceptible_error:.1%} | {above_plain:.2f} | {plain_error:.2f} | "
        "{seconds}",
        read("bench/epidemic"),
    )


def _varying_noise() -> Iterator[Entry]:
    row = "{case} | {interval:g}, {rows:,} | {drift_error} | {variance_error} | {coverage:.0%} | {seconds}"
    means = read("bench/varying-accuracy")
    yield Table("Case | Interval, rows", row, means)
    yield Phrase(
        "{:.0%} of the fits converge, and {:.0%} find", means.converged.mean(), means.varying_found.mean()
    )
    yield Table("Long series", row, read("bench/varying-long"))
    yield Table(
        "Short series",
        "{case} | {rows:,} | {drift_error} | {coverage:.0%} | {poorly_covered} | {largest_lead:.1f} | "
        "{largest_move:.2f} | {seconds}",
        read("bench/search"),
    )
    errors = ["drift_error", "variance_error"]
    yield Table(
        "Case | Interval's share",
        "{case} | {interval_share} | {guided_drift_error:.3f} | {SFI_drift_error:.3f} | "
        "{guided_variance_error:.3f} | {SFI_variance_error:.3f}",
        wide(read("bench/varying-peers"), ["case", "interval_share"], "package", errors),
    )
    alarms, noisy = read("bench/false-alarms"), read("bench/noisy-fits")
    yield Phrase(
        "In {} fits to exact readings with a constant noise, an error is found in {} and a varying noise in {}",
        *alarms[["fits", "error_found", "varying_found"]].sum().astype(int),
    )
    yield Phrase("a varying noise is chosen in {} of {}", int(noisy.varying_found.sum()), len(noisy))
