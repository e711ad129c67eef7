import os
import re
import subprocess
import sys

import pytest
from support import BIN, ROOT

from sllb_hpc import load_study
from sllb_hpc.loading.messages import TABLES
from sllb_hpc.schema.kinds import KIND_TABLES

PAGES = sorted(ROOT.glob("docs/*.md"))


def blocks(page):
    return re.findall(r"(?ms)^```(toml|sh|python)\n(.*?)^```", page.read_text())


@pytest.mark.launches
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_documented_commands_run(tmp_path, page):
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    for language, code in blocks(page):
        if language == "toml" or re.match(r"# \w+\.py\n", code):
            (tmp_path / code.split()[1]).write_text(code)
            continue
        interpreter = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run([*interpreter, code], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr


def test_every_study_key_is_documented():
    page = (ROOT / "docs/study-file.md").read_text()
    keys = {key for table in (*TABLES.values(), *KIND_TABLES.values()) for key in table.model_fields}
    assert [key for key in keys if f"`{key}`" not in page and f"## [{key}]" not in page] == []


def test_the_long_commands_in_the_text_are_valid_studies():
    quoted = re.findall(
        r"`(?:mpiexec -n 2 )?sllb run ([a-z][^ `]*)([^`]*)`", "".join(page.read_text() for page in PAGES)
    )
    assert len(quoted) > 10
    for name, options in quoted:
        assert load_study(name, re.findall(r"--set '?([^ ']+)", options)).title


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *PAGES]:
        for target in re.findall(r"\]\(([\w/.-]+)[^)]*\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
