"""Figures, tables and the HTML page. This reads results and nothing else."""

import os

from sllb_hpc.cache import cache_root

# With a read-only home, Matplotlib would complain and rebuild its font list in every run.
if not os.access(os.environ.get("HOME", "/"), os.W_OK):
    os.environ.setdefault("MPLCONFIGDIR", str(cache_root() / "matplotlib"))
