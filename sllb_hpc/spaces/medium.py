"""A granular medium consists of columns with the outlines of a Laguerre tessellation, in one layer or several.

The sites are numbered layer by layer from z = 0, and within each by the grain. Stored results rely on a seed giving
the same grains, so the numbers come from the raw words of Philox4x64-10, which NumPy keeps fixed.
"""

import functools

import numpy as np
from scipy.special import ndtri

from sllb_hpc.errors import InputError
from sllb_hpc.schema.setup import Domain
from sllb_hpc.spaces.cellular import Cellular, Contacts
from sllb_hpc.spaces.laguerre import Tessellation, tessellate


@functools.lru_cache(maxsize=1)
def _tessellation(sides: tuple[float, ...], count: int, spread: float, seed: int) -> Tessellation:
    """Draw the outlines of a medium's grains. The latest are kept, for the points of a scan."""
    uniform = ((np.random.Philox(key=seed).random_raw((count, 3)) >> np.uint64(12)) + 0.5) * 2.0**-52
    areas = np.exp(2 * spread * ndtri(uniform[:, 2]))  # the diameters are log-normal
    pitch = np.sqrt(np.prod(sides) / count)
    size = np.array(sides) / pitch
    # In rows, so that neighbours get nearby numbers, and stay in the caches together.
    across = int(size[1] < size[0])
    order = np.lexsort((uniform[:, across], (uniform[:, 1 - across] * size[1 - across]).astype(int)))
    try:
        cells = tessellate(uniform[order, :2] * size, areas[order] * count / areas.sum(), size)
    except ArithmeticError:
        raise InputError("mesh.size_spread: no grains of these sizes were found; try another mesh.seed") from None
    return cells._replace(corners=pitch * cells.corners)


def _film(domain: Domain) -> Cellular:
    cells = _tessellation(domain.size, domain.grains, domain.size_spread or 0.0, domain.seed or 0)
    pairs, lengths = cells.edges()
    centres = cells.centroids
    shrinking = np.sqrt(domain.packing or 1.0)
    reaches = np.linalg.norm(np.diff(centres[pairs], axis=1), axis=2).repeat(2, axis=1) / 2
    return Cellular(
        centres,
        np.arange(len(centres))[:, None],
        measures=shrinking**2 * cells.areas,
        boxes=np.stack([cells.corners.min(axis=1), cells.corners.max(axis=1)], axis=1),
        outlines=centres[:, None] + shrinking * (cells.corners - centres[:, None]),
        contacts=Contacts(pairs, shrinking * lengths, reaches, np.ones(len(pairs), dtype=bool)),
    )


def _in_layers(film: Cellular, thicknesses: np.ndarray) -> Cellular:
    assert film.contacts and film.outlines is not None
    count = len(film.points)
    layers = len(thicknesses)
    within = film.contacts
    contacts = []
    for layer, thickness in enumerate(thicknesses):
        contacts.append(within._replace(pairs=within.pairs + layer * count, areas=thickness * within.areas))
        if layer:
            pairs = np.arange(count)[:, None] + count * np.array([layer - 1, layer])
            reaches = np.tile(thicknesses[layer - 1 : layer + 1] / 2, (count, 1))
            contacts.append(Contacts(pairs, film.measures, reaches, np.zeros(count, dtype=bool)))
    heights = np.r_[0, thicknesses.cumsum()]
    spans = np.c_[heights[:-1], heights[1:]].repeat(count, axis=0)
    return Cellular(
        np.c_[np.tile(film.points, (layers, 1)), spans.mean(axis=1)],
        np.arange(count * layers)[:, None],
        measures=np.outer(thicknesses, film.measures).ravel(),
        boxes=np.dstack([np.tile(film.boxes, (layers, 1, 1)), spans]),
        outlines=np.tile(film.outlines, (layers, 1, 1)),
        contacts=Contacts.joined(contacts),
    )


def medium(domain: Domain) -> Cellular:
    return _in_layers(_film(domain), np.array(domain.layers)) if domain.layers else _film(domain)
