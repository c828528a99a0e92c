"""The `geodrift` command. Each subcommand's module is imported only when it runs, so `--help` is instant."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from geodrift.cli.arguments import parse
from geodrift.cli.verbose import log_shown
from geodrift.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0 on success, with or without warnings; 2 for a mistake in the input; 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console can show σ
    if argv is None:
        # Imports and the compiler make millions of objects that live on; searching them again and again is wasted.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        with log_shown(getattr(arguments, "verbose", False)):
            import_module(f"geodrift.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("Out of memory. Use fewer rows.", 1)
    except KeyboardInterrupt:
        status = _fail("Interrupted.", 130)
        if argv is None:  # the process is ours, and its usual exit would wait for threads that are compiling
            sys.stderr.flush()
            os._exit(status)
        return status
    return 0


def _fail(message: str, status: int) -> int:
    print(f"geodrift: error: {message}", file=sys.stderr)
    return status
