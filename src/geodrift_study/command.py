"""A job's command line: `python -m geodrift_study STAGE KEY=VALUE ... --NAME FILE ... --NAME FILE ...`.

A value is JSON, or else plain text. Each --NAME is followed by any number of files.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from geodrift.errors import InputError

_USAGE = "python -m geodrift_study STAGE KEY=VALUE ... --NAME FILE ..."


class Command(NamedTuple):
    stage: str  # a module of this package with a function `run`, such as stages.guided
    settings: dict[str, Any]
    files: dict[str, list[Path]]


def as_words(settings: dict[str, Any]) -> list[str]:
    return [
        f"{key}={value if isinstance(value, str) and _value(value) == value else json.dumps(value)}"
        for key, value in settings.items()
    ]


def parse(words: list[str]) -> Command:
    mistake = InputError(f"A job is written `{_USAGE}`. The first line of each job's log is its command.")
    if not words or not all(part.isidentifier() for part in words[0].split(".")):
        raise mistake
    command, files = Command(words[0], {}, {}), None
    for word in words[1:]:
        if word.startswith("--"):
            files = command.files.setdefault(word.removeprefix("--"), [])
        elif files is not None:
            files.append(Path(word))
        elif "=" in word:
            key, text = word.split("=", 1)
            command.settings[key] = _value(text)
        else:
            raise mistake
    return command


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
