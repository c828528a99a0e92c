"""The examples in the README and the user's pages run as written.

All examples of a page run in order, in one empty folder: every `python` block, in one namespace, and
every line of a shell block that starts with `geodrift`. What is not meant to run belongs in a `text` block.
"""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(python|sh|bash|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/own-data.md",
        "docs/measurement-error.md",
        "docs/api.md",
        "docs/answers.md",
        "docs/logs-and-angles.md",
        "docs/varying-noise.md",
        "docs/equations.md",
        "docs/inputs.md",
    ],
)
def test_examples_run(page, command):
    namespace, ran = {}, set()
    for language, code in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
            ran.add("python")
            continue
        for line in re.findall(r"^(?:\$ )?geodrift (.*)", code.replace("\\\n", " "), re.MULTILINE):
            status, _, error = command(line)
            assert status == 0, f"geodrift {line}\n{error}"
            ran.add("shell")
    assert ran == {"python", "shell"}
