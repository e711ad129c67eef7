"""The copy of a study that a queued job reads, so that editing the original changes nothing."""

import json
import os
import shutil
from pathlib import Path

from sllb_hpc.cache import cache_key
from sllb_hpc.errors import InputError
from sllb_hpc.model.identity import differences, file_digests, identity
from sllb_hpc.model.input_files import named_files, with_companions
from sllb_hpc.model.loading import study_file
from sllb_hpc.model.study import Study
from sllb_hpc.results.sealed import replacing, write_text
from sllb_hpc.results.store import Store
from sllb_hpc.runs.reading import stored_study


class Submission:
    def __init__(self, source: str, study: Study, folder: Path) -> None:
        self._folder, self._record = folder, folder / "slurm" / "submitted.json"
        self._identity = identity(study, file_digests(study))
        original, inputs = study_file(source).absolute(), named_files(study)
        home = folder / "slurm" / f"study-{cache_key(json.dumps(self._identity), repr(original.read_bytes()))[:8]}"
        self.study = home / "study.toml"
        self._copies, self.overrides = {original: self.study}, []
        for number, (key, named) in enumerate(inputs.items()):
            # Files that name each other keep their places beside each other.
            files = [Path(os.path.normpath(file)) for file in with_companions(named)]
            root = os.path.commonpath([file.parent for file in files])
            self._copies |= {file: home / f"input-{number}" / file.relative_to(root) for file in files}
            self.overrides.append(f"{key}={json.dumps(str(self._copies[files[0]]), ensure_ascii=False)}")

    def refuse_other_study(self) -> None:
        if header := next(filter(None, (Store(self._folder / part).header for part in ("", "shard-0"))), None):
            earlier, what = identity(stored_study(header), header.digests), "holds a different study"
        elif self._record.is_file():
            earlier = json.loads(self._record.read_text("utf-8"))
            what = f"was submitted with a different study (if that job is cancelled, remove {self._record})"
        else:
            return
        if found := differences(earlier, self._identity):
            raise InputError(f"{self._folder} {what}; choose another folder. These differ: {'; '.join(found)}")

    def copy(self) -> None:
        for original, copy in self._copies.items():
            with replacing(copy) as partial:
                shutil.copyfile(original, partial)

    def record(self) -> None:
        write_text(self._record, json.dumps(self._identity))
