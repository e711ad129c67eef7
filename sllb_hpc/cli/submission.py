"""A queued job reads a copy of its study, so that editing the original changes nothing."""

import dataclasses
import json
import os
import shutil
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from sllb_hpc.cache import cache_key
from sllb_hpc.errors import InputError
from sllb_hpc.loading.identity import file_digests
from sllb_hpc.loading.input_files import named_files, with_companions
from sllb_hpc.loading.load import study_file
from sllb_hpc.loading.shorthands import is_file_key
from sllb_hpc.results.segment import Header
from sllb_hpc.results.store import Store
from sllb_hpc.runs.folders.results_folder import study_differences
from sllb_hpc.schema.study import Study
from sllb_hpc.sealed import replacing, write_text


class Submission:
    """A submission is the copy of a study, and of the files that it needs, from which a queued job runs."""

    def __init__(self, source: str, study: Study, folder: Path, schemes: Sequence[Sequence[Path]] = ()) -> None:
        """Plan the copies. In `schemes`, each file is followed by the modules beside it that it imports."""
        self._folder = folder
        self._record = folder / "slurm" / "submitted.json"
        self._header = Header(study.model_dump(mode="json"), file_digests(study), "", (0, 1), {}, [], {})
        original = study_file(source).absolute()
        content = (
            json.dumps(dataclasses.asdict(self._header)),
            *(repr(file.read_bytes()) for file in chain([original], *schemes)),
        )
        self._home = folder / "slurm" / f"study-{cache_key(*content)[:8]}"
        self.study = self._home / "study.toml"
        self._copies = {original: self.study}
        scanned = {
            f"scan.{key}": list(map(self._copy_of, names)) for key, names in study.scan.items() if is_file_key(key)
        }
        fixed = {key: self._copy_of(name) for key, name in named_files(study).items() if key not in study.scan}
        self.options = [
            f"--set={key}={json.dumps(value, ensure_ascii=False)}" for key, value in (fixed | scanned).items()
        ]
        self.options += [f"--schemes={self._copied(files)}" for files in schemes]

    def _copied(self, files: Sequence[Path]) -> Path:
        """Plan copies that keep their places beside each other, and return the first one's path."""
        root = os.path.commonpath([file.parent for file in files])
        home = self._home / f"input-{len(self._copies)}"
        self._copies |= {file: home / file.relative_to(root) for file in files if file not in self._copies}
        return self._copies[files[0]]

    def _copy_of(self, name: str | Path) -> str:
        copy = self._copied([Path(os.path.normpath(file)) for file in with_companions(Path(name))])
        return str(copy.parent if Path(name).is_dir() else copy)

    def refuse_other_study(self) -> None:
        what = "holds a different study"
        earlier = Store(self._folder).header or Store(self._folder / "shard-0").header
        if not earlier:
            if not self._record.is_file():
                return
            earlier = Header(**json.loads(self._record.read_text("utf-8")))
            what = f"was submitted with a different study (if that job is cancelled, remove {self._record})"
        if differences := study_differences(dataclasses.replace(earlier, engine=""), self._header):
            raise InputError(f"{self._folder} {what}; choose another folder. These differ: {'; '.join(differences)}")

    def copy(self) -> None:
        for original, copy in self._copies.items():
            with replacing(copy) as partial:
                shutil.copyfile(original, partial)

    def record(self) -> None:
        write_text(self._record, json.dumps(dataclasses.asdict(self._header)))
