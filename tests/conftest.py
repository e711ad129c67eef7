import itertools
import os

import pytest

import sllb_hpc

os.environ.update(UCX_NET_DEVICES="lo", FI_TCP_IFACE="lo", HYDRA_IFACE="lo")

try:
    from hypothesis import settings
except ImportError:  # the check of a site's own stack runs tests/mpi alone
    pass
else:
    settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
    settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path):
    """Runs a study in a fresh folder, without the report, and without the resolution check unless `check` is set."""
    numbers = itertools.count()

    def run_study(study, output=None, *, check=False, **options):
        return sllb_hpc.run(
            study,
            output or tmp_path / f"run-{next(numbers)}",
            **({"report": False, "resolution_check": check} | options),
        )

    return run_study
