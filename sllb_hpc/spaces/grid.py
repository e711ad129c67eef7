"""The cell-centred grid of finite differences. Its cells are numbered with x running fastest, as in OVF files."""

import numpy as np

from sllb_hpc.spaces.cellular import Cellular, Contacts
from sllb_hpc.spaces.mesh import lattice


def grid(size: np.ndarray, counts: np.ndarray) -> Cellular:
    places = lattice(counts)
    widths = size / counts
    contacts = []
    for axis, stride in enumerate(np.cumprod([1, *counts[:-1]])):
        lower = np.flatnonzero(places[:, axis] < counts[axis] - 1)
        areas = np.full(len(lower), widths.prod() / widths[axis])
        reaches = np.full((len(lower), 2), widths[axis] / 2)
        contacts.append(Contacts(np.c_[lower, lower + stride], areas, reaches, np.zeros(len(lower), dtype=bool)))
    return Cellular(
        (places + 0.5) / counts * size,
        np.arange(len(places))[:, None],
        measures=np.full(len(places), widths.prod()),
        boxes=np.stack([places, places + 1], axis=1) / counts * size,
        contacts=Contacts.joined(contacts),
    )
