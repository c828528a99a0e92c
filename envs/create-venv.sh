#!/bin/sh
# Make a virtual environment in $1 with a Python that the study supports, or keep the one that is there.
# GPflow needs NumPy 1, which has no wheels beyond Python 3.12. $PYTHON names an interpreter to use.
set -eu
venv=$1

supported() {
    "$1" -c 'import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12)])' 2>/dev/null
}

if supported "$venv/bin/python" && "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    exit 0
fi
if [ -x "$venv/bin/python" ] && ! supported "$venv/bin/python"; then
    echo "$venv has $("$venv/bin/python" --version), but the study needs 3.11 or 3.12. Move it away and try again." >&2
    exit 1
fi

if [ -n "${PYTHON:-}" ]; then
    set -- "$PYTHON"
else
    set -- python3 python3.12 python3.11 "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.1[12]*/bin/python
fi
for python; do
    if supported "$python" && "$python" -c 'import ensurepip' 2>/dev/null; then
        exec "$python" -m venv "$venv"
    fi
done
echo "The study needs Python 3.11 or 3.12 with its venv module (on Debian or Ubuntu: python3-venv)." >&2
echo "Install one, or name it: make setup PYTHON=/path/to/python3.12" >&2
exit 1
