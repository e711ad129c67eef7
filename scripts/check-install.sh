#!/usr/bin/env bash
# Installs a wheel, then this repository's git URL, into clean environments and runs a study from each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
uv=$root/.venv/bin/uv
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$uv" build --quiet --wheel --python "$root/.venv/bin/python" --no-build-isolation --out-dir "$scratch" "$root"
cd "$scratch"
for source in "$scratch"/*.whl "git+file://$root"; do
    rm -rf clean results
    "$uv" venv --quiet --python "$root/.venv/bin/python" clean
    "$uv" pip install --quiet --python clean/bin/python "$source"
    clean/bin/mpiexec -n 2 clean/bin/sllb run simulation-1 >run.log
    test -s results/simulation-1/report.html
    clean/bin/sllb submit simulation-1 --dry-run >submit.log
    grep -q '^srun' submit.log
    echo "installs and runs: ${source##*/}"
done
