"""`geodrift fit`."""

from argparse import Namespace
from pathlib import Path

from geodrift.cli.files import check_not_input, read_options
from geodrift.cli.progress import progress_bar
from geodrift.data.readers.names import clean
from geodrift.methods.preparation import Taken, prepare
from geodrift.output.storage.atomic import atomic_path
from geodrift.output.storage.pages import check_page_output

_SETTINGS = (
    "angle",
    *("sigma", "measurement_error", "period", "noise", "polynomial", "order"),
    *("method", "seed", "threads"),
)


def run(arguments: Namespace) -> None:
    folder = arguments.out or Path(f"{Path(arguments.file.name.removesuffix('.gz')).stem}-fit")
    saved, page = folder / "fit.nc", folder / "report.html"
    scales = arguments.log, arguments.angle, arguments.period
    model = {name: getattr(arguments, name) for name in ("equations", "order", "noise")}
    taken = Taken.of(arguments.readings, arguments.averaged, arguments.measurement_error, arguments.method)
    prepared = prepare(arguments.file, None, read_options(arguments), *scales, **model, taken=taken)
    _check_outputs(saved, page, arguments)
    print(prepared.reading, flush=True)

    from geodrift.api import fit  # only now, so that a faulty file is refused at once
    from geodrift.output.report.summary import summary

    with progress_bar(is_hidden=arguments.verbose) as advance:
        result = fit(prepared, progress=advance, **{name: getattr(arguments, name) for name in _SETTINGS})
        advance(1.0, "drawing the report")
        # Neither file replaces an earlier one until both are complete.
        with atomic_path(page) as new_page, atomic_path(saved) as new_fit:
            result.report(new_page, title=clean(arguments.file.name))
            result.save(new_fit)
            _check_outputs(saved, page, arguments)  # a file may have come, or changed, during the fit
    print(f"\n{summary(result, result.findings())}")
    print(f"\nSaved the fit as {saved} and the report as {page}.")


def _check_outputs(saved: Path, page: Path, arguments: Namespace) -> None:
    from geodrift.output.storage.fits import check_fit_output  # as slow to import as the fit

    for out in (saved, page):
        check_not_input(out, arguments.file)
    check_fit_output(saved, arguments.force)
    check_page_output(page, arguments.force)
