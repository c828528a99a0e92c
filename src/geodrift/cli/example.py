"""`geodrift example`."""

from argparse import Namespace
from functools import partial

from geodrift.data import example_path
from geodrift.output.storage.atomic import write_text
from geodrift.output.storage.guard import check_output
from geodrift.output.storage.tables import has_content


def run(arguments: Namespace) -> None:
    text, file = example_path().read_text(encoding="utf-8"), arguments.file
    if file is None:
        print(text, end="")
        return
    check_output(file, "the example", partial(has_content, text.encode()), arguments.force)
    write_text(file, text)
    print(f"Wrote {file}: a noisy Van der Pol oscillator, seen about four times a cycle.")
