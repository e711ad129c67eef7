"""These kernels note which paths have met the event, and what becomes of their weight. They run every few steps."""

import numpy as np

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import WIDTH

NOT_MET, COUNTED = -1, -2  # in place of the step at which a path met the event


@kernel
def note_meetings(
    values: np.ndarray, sign: float, border: float, first_step: int, ratio: int, met: np.ndarray, peaks: np.ndarray
) -> None:
    """Put into `met` the step at which a path first meets the event, and into `peaks` its highest margin.

    The margins are sign · (values − border). `values` is (step, lane), with `ratio` rows for each of the study's steps.
    """
    peaks[:] = -np.inf
    for row in range(len(values)):
        for path in range(len(peaks)):
            margin = sign * (values[row, path] - border)
            peaks[path] = margin if margin > peaks[path] else peaks[path]
    for path in range(len(peaks)):
        if peaks[path] > 0 and met[path] == NOT_MET:
            row = 0
            while not sign * (values[row, path] - border) > 0:
                row += 1
            met[path] = first_step + row // ratio


@kernel
def count_arrivals(met: np.ndarray, weights: np.ndarray, records: np.ndarray, arrived: np.ndarray, after: int) -> None:
    """Add the weight of each path that has met the event to the next record's, and give it the mark `after`."""
    for path in range(len(met)):
        if met[path] >= 0:
            arrived[np.searchsorted(records, met[path])] += weights[path]
            met[path] = after


@kernel
def send_back(
    met: np.ndarray,
    weights: np.ndarray,
    since: int,
    now: int,
    start: np.ndarray,
    state: np.ndarray,
    earlier: np.ndarray,
) -> float:
    """Put paths that met the event back to the start, and return the weighted steps that they waited after `since`."""
    idle = 0.0
    for path in range(len(met)):
        if met[path] >= 0:
            idle += weights[path] * max(now - max(met[path], since), 0)
            earlier[:, path] = np.nan
            for dof in range(len(start)):
                for component in range(3):
                    state[path // WIDTH, dof, component, path % WIDTH] = start[dof, component]
    return idle
