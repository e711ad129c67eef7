"""A report is the figures, the tables and the HTML page of a run. It is made from the results and nothing else."""

import os

from sllb_hpc.cache import cache_root

# With a read-only home, Matplotlib would complain and rebuild its font list in every run.
if not os.access(os.environ.get("HOME", "/"), os.W_OK):
    os.environ.setdefault("MPLCONFIGDIR", str(cache_root() / "matplotlib"))
