"""A list of cells, with a count for each axis."""

import numpy as np
import pytest
from support import KINDS, assert_close, study

from sllb_hpc import InputError, load_study
from sllb_hpc.runs.stored.replay import replay_study

STRIP = {"mesh": {"shape": "rectangle", "size": [1, 0.25], "cells": [16, 2]}}


@pytest.mark.parametrize("cells", [[6, 4], [5, 1], [4, 2, 6], [3, 2, 1]])
def test_each_axis_gets_its_own_count(run, cells):
    size = [3, 2, 0.5][: len(cells)]
    mesh = {"shape": "rectangle" if len(cells) == 2 else "box", "size": size, "cells": cells}
    results = run(study({"mesh": mesh, "study.frames": 1, "sampling.paths": 1, "model.initial": ["x", 0, 0]}))
    for along, count, side in zip(results["points"].T, cells, size, strict=True):
        np.testing.assert_allclose(np.unique(along.round(12)), np.linspace(0, side, count + 1), atol=1e-11)
    assert results["l2_squared_mean"][0] == pytest.approx(np.prod(size) * 3, rel=1e-9)


def test_equal_counts_are_the_mesh_of_one_number(run):
    one, listed = (run(study({"mesh": {"shape": "rectangle", "cells": cells}})) for cells in (4, [4, 4]))
    assert_close(one.summary, listed.summary, 1e-13)


def test_levels_keep_the_proportions_and_converge_at_the_second_order(run):
    keys = {"mesh.cells": [128, 32], "study": {"kind": "convergence", "cells": [2, 4, 8]}, "sampling.paths": 2}
    summary = run(study(STRIP, keys, {"time.steps": 4})).summary
    assert summary["space"]["l2_order"] == pytest.approx(2, abs=0.15)


def test_the_advice_and_a_replay_name_cells_by_axis(run):
    results = run(study(STRIP, {"mesh.cells": [16, 4], "time.scheme": "strang"}), check=True)
    across, up = results.summary["resolution"]["advice"]["cells"]
    assert across == 4 * up
    ladder = run(study(STRIP, KINDS["multilevel"], {"mesh.cells": [4, 1], "study.tolerance": 0.05}))
    assert replay_study(ladder.directory, 10**12, 1)[0].study.mesh.cells == (8, 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mesh.cells": [4, 4, 4]}, "one for each of the 2 side"),
        ({"mesh.cells": [4, 0]}, r"mesh.cells\[1\]"),
        ({"mesh.cells": [10**9, 10**9 + 1]}, "GiB"),
        ({"mesh": {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "cells": [2, 2]}}, "one number"),
        ({"study": {"kind": "convergence", "cells": [4]}}, "greatest common divisor of mesh.cells = 2"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        load_study(study(STRIP), keys)
