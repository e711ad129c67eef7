import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sllb_hpc.results.path_set import PathSet, Shard
from sllb_hpc.sampling.scheduler import Scheduler
from sllb_hpc.sampling.worker import Report

NUMBERS = st.sets(st.integers(0, 40))


def as_set(paths):
    return {number for run in paths.runs for number in range(*run)}


@given(NUMBERS, NUMBERS)
def test_path_sets_behave_as_sets(first, second):
    a, b = (PathSet.of_numbers(np.array(list(numbers), dtype=int)) for numbers in (first, second))
    assert (as_set(a | b), as_set(a - b), len(a)) == (first | second, first - second, len(first))


@given(st.integers(1, 9), st.integers(0, 30), st.integers(0, 30))
def test_shards_tile_the_paths(total, first, count):
    shards = [Shard(number, total) for number in range(total)]
    paths = [p for shard in shards for run in shard.places([(first, first + count)]).runs for p in shard.paths(*run)]
    assert sorted(paths) == list(range(first, first + count))


class UnitWork:
    granule = 8

    def batch_size(self, path):
        return 64

    def cost(self, path):
        return 1.0


def test_shares_follow_the_speeds_and_never_overlap():
    reports = [Report(work_done=speed, seconds=1.0) for speed in (1e5, 3e5, 2e5)]
    orders = Scheduler(UnitWork(), 3, Shard(), 1.0).assign(PathSet.of([(0, 3000), (5000, 8000)]), [], reports)
    assigned = [[path for paths in order.queue for path in paths] for order in orders]
    assert [len(paths) for paths in assigned] == pytest.approx([1000, 3000, 2000], abs=16)
    assert sorted(path for paths in assigned for path in paths) == [*range(3000), *range(5000, 8000)]


def test_no_estimate_rests_on_the_slices_that_load_code():
    scheduler, estimates = Scheduler(UnitWork(), 1, Shard(), 1.0), []
    for speed in (0.01, 50, 1e3, 1e3, 1e3):
        scheduler.assign(PathSet.of([(0, 5000)]), [], [Report(work_done=speed, seconds=1.0)])
        estimates.append(scheduler.seconds_left)
    assert np.nanmax(estimates) == estimates[-1] == 5


def test_a_slice_never_brings_rank_0_more_than_a_few_million_rows():
    reports = [Report(work_done=1e9, seconds=1.0)] * 100
    assignments = Scheduler(UnitWork(), 100, Shard(), 3.0).assign(PathSet.of([(0, 10**12)]), [], reports)
    assert 2e6 < sum(len(paths) for each in assignments for paths in each.queue) < 2.2e6
