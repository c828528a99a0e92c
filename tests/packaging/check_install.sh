#!/usr/bin/env bash
# Installs geodrift as a user would, into a clean venv outside the checkout, and follows the tutorial there.
# Then runs the library's tests on the newest NumPy and pandas, which the study's pins keep from `make test`.
#
#   tests/packaging/check_install.sh [wheel|git]
#
# wheel (the default) builds an sdist and a wheel from it; git installs the last commit through a git URL.
# PYTHON names the interpreter; for wheel it needs the package `build`. By default the newest to be had is used.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
python=${PYTHON:-$root/.venv/bin/python}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH NUMBA_CACHE_DIR

case ${1:-wheel} in
wheel)
    "$python" -m build --outdir "$scratch/dist" "$root" >"$scratch/build.log" 2>&1 || {
        cat "$scratch/build.log"
        exit 1
    }
    requirement=file://$(echo "$scratch"/dist/*.whl)
    ;;
git) requirement="git+file://$root" ;;
*)
    echo "usage: $0 [wheel|git]" >&2
    exit 2
    ;;
esac

install() {
    "$scratch/venv/bin/python" -m pip install --quiet --no-compile --only-binary=:all: "$@"
}

# Fails on a Python so new that a dependency has no wheel for it yet.
install_on() {
    "$1" -m venv --clear "$scratch/venv" && install "$requirement"
}

# The newest NumPy needs a newer Python than the study may use. Look on PATH, then ask micromamba.
install_on_newer_python() {
    local present minor
    present=$("$python" -c 'import sys; print(sys.version_info.minor)')
    for minor in $(compgen -c python3. | sed -n 's/^python3\.\([0-9]*\)$/\1/p' | sort -rnu); do
        if [ "$minor" -gt "$present" ] && "python3.$minor" -c '' 2>/dev/null && install_on "python3.$minor"; then
            return
        fi
    done
    command -v micromamba >/dev/null &&
        micromamba create --quiet --yes --prefix "$scratch/python" --override-channels --channel conda-forge python &&
        install_on "$scratch/python/bin/python"
}

if [ -n "${PYTHON:-}" ]; then
    install_on "$python"
elif ! install_on_newer_python; then
    echo "No newer Python could be used, so the packages are only the newest for $("$python" --version)."
    install_on "$python"
fi
cd "$scratch"
PATH=$scratch/venv/bin:$PATH
unset PYTHONDONTWRITEBYTECODE # only the modules in use get compiled, once

geodrift --version
geodrift example data.csv
geodrift fit data.csv --out result
test -s result/report.html
python "$root/docs/tools/examples.py" "$root/docs/tutorial.md"

status=0
geodrift fit data.csv --out paper --method geometric >/dev/null 2>refusal.txt || status=$?
if [ "$status" != 2 ] || ! grep -q 'geodrift\[study\]' refusal.txt; then
    echo "A method that needs the study extra must say so (exit status $status):" >&2
    cat refusal.txt >&2
    exit 1
fi

python -W error::DeprecationWarning:geodrift - "$root/tests/storage/fit-format-1.nc" <<'PYTHON'
import platform
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import geodrift

package = Path(geodrift.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert not any(map(find_spec, ["tensorflow", "gpflow", "numba", "snakemake", "geodrift_study", "geodrift.study"]))
assert int(np.__version__.split(".")[0]) >= 2, "something caps NumPy"

fit = geodrift.load("result")
x, y = fit.observations.x.T
truth = np.column_stack([x - x**3 / 3 - y, x])
error = np.linalg.norm(fit.drift(fit.observations.x) - truth) / np.linalg.norm(truth)
assert error < 0.1 and not fit.warnings, (error, fit.warnings)

# Without pyarrow, which the tests below have, pandas keeps its text in another form.
frame = pd.read_csv("data.csv").assign(t=pd.date_range("2020-01-01", periods=len(x)), site="a")
frame.to_excel("data.xlsx")
frame.set_index("t").to_xarray().to_netcdf("data.nc")
for source in (frame, frame.astype(str), "data.xlsx", "data.nc"):
    data = geodrift.read(source).observations
    assert np.allclose(data.x, fit.observations.x) and np.array_equal(data.t, np.arange(len(x)))
assert geodrift.load(sys.argv[1]).names
print(f"Installed on Python {platform.python_version()}, with NumPy {np.__version__} and pandas {pd.__version__}.")
print(f"The drift is {error:.1%} off.")
PYTHON

install "geodrift[parquet] @ $requirement" pytest hypothesis
# pandas's own warnings of a change derive from the first three.
python -m pytest --quiet -p no:cacheprovider \
    -W error::DeprecationWarning -W error::PendingDeprecationWarning -W error::FutureWarning \
    -W error::numpy.exceptions.VisibleDeprecationWarning \
    "$root"/tests/{readers,cli,released,optimise,test_api.py}
