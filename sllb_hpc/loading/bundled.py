"""These are the studies that ship with the package."""

from pathlib import Path

from sllb_hpc.errors import InputError
from sllb_hpc.loading.messages import nearest


def bundled_studies() -> dict[str, Path]:
    files = (Path(__file__).parents[1] / "examples").glob("*.toml")
    return dict(sorted((file.stem, file) for file in files))


def bundled_study(name: str) -> Path:
    studies = bundled_studies()
    if name not in studies:
        raise InputError(f"{name!r} is neither a file nor a bundled study; {nearest(name, list(studies))}")
    return studies[name]
