"""`geodrift example`."""

from argparse import Namespace

from geodrift.data import example_path
from geodrift.errors import InputError
from geodrift.output.storage.atomic import write_text


def run(arguments: Namespace) -> None:
    text, file = example_path().read_text(encoding="utf-8"), arguments.file
    if file is None:
        print(text, end="")
        return
    if file.is_file() and file.read_bytes() != text.encode():
        raise InputError(f"{file} exists already. Choose another name.")
    write_text(file, text)
    print(f"Wrote {file}: a noisy Van der Pol oscillator, seen about four times a cycle.")
