#!/usr/bin/env bash
# Creates .venv with the pinned dependencies and this checkout. PYTHON may name the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "make-venv: $*" >&2; exit 1; }

# A pyenv shim can be on PATH and still refuse to start.
suitable() { "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

find_python() {
    local candidate versions bootstrap
    versions="$(pyenv root 2>/dev/null || echo "$HOME/.pyenv")/versions"
    for candidate in ${PYTHON:+"$PYTHON"} python3.12 python3.13 python3 python3.14 "$versions"/3.*/bin/python; do
        if suitable "$candidate"; then echo "$candidate"; return; fi
    done
    bootstrap=$(mktemp -d)
    python3 -m pip install --quiet --target "$bootstrap" uv >&2 &&
        "$bootstrap/bin/uv" python install 3.12 >&2 &&
        "$bootstrap/bin/uv" python find 3.12
}

[[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "the DOLFINx wheel is for Linux on x86-64; docs/installation.md has the other routes"
glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || glibc="another C library"
[[ $glibc == glibc* && $(printf '%s\n' 2.34 "${glibc#glibc }" | sort -V | head -n 1) == 2.34 ]] ||
    fail "the DOLFINx wheel needs glibc 2.34 or later, and this machine has $glibc (RHEL 8 has 2.28)." \
        "Use the Apptainer image (docs/containers.md), or conda or Spack (docs/installation.md)"
command -v "${CC:-cc}" >/dev/null || fail "DOLFINx needs a C compiler; install gcc"

if ! suitable .venv/bin/python; then
    python=$(find_python) || fail "no Python 3.12 or later was found, and none could be downloaded"
    "$python" -m venv --clear .venv
fi
[[ -x .venv/bin/uv ]] || .venv/bin/python -m pip install --quiet uv
.venv/bin/uv pip install --quiet --python .venv/bin/python --compile-bytecode --require-hashes -r requirements.txt
.venv/bin/uv pip install --quiet --python .venv/bin/python --no-deps --no-build-isolation --editable .
.venv/bin/python -m compileall -q sllb_hpc
