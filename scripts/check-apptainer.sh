#!/usr/bin/env bash
# Builds containers/sllb.def with the apptainer on PATH, and runs the job scripts with it on a local Slurm.
# IMAGE skips the build. Without a registry, set BOOTSTRAP=docker-archive and BASE to a saved Debian 13 image.
# BUILD_AS names a user to build as, where Apptainer's mode for real root is not available.
set -euo pipefail
cd "$(dirname "$0")/.."
command -v apptainer >/dev/null || { echo "This needs apptainer on PATH." >&2; exit 1; }

if [[ -z ${IMAGE:-} ]]; then
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    bash containers/build.sh wheels-only
    cp -r containers "$scratch"
    as=()
    if [[ -n ${BUILD_AS:-} ]]; then
        chown -R "$BUILD_AS" "$scratch"
        as=(runuser -u "$BUILD_AS" -- env HOME="$scratch" PATH="$PATH")
    fi
    IMAGE=$scratch/sllb.sif
    (cd "$scratch" && "${as[@]}" apptainer build --build-arg BOOTSTRAP="${BOOTSTRAP:-docker}" \
        --build-arg BASE="${BASE:-debian:trixie-slim}" "$IMAGE" containers/sllb.def)
fi
SLLB_IMAGE=$(realpath "$IMAGE") SLLB_REQUIRE_SLURM=1 .venv/bin/pytest -q tests/cli/test_apptainer.py
