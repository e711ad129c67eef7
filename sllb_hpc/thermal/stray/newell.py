"""The demagnetising tensor between the cells of a grid follows Newell, Williams and Dunlop (1993)."""

import itertools
import math

import numpy as np

from sllb_hpc.spaces.assembly import SYMMETRIC

# The closed form loses r⁶ in rounding, and the quadrature gains as much. In widths of a cell, they meet about here.
_NEAR = 12
# This is a quadrature rule for the offset between two points of a cell.
_NODES = math.sqrt(2 / 5) * np.array([-1, 0, 1])
_WEIGHTS = np.array([5, 14, 5]) / 24


def _asinh(top: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """Return asinh(top/√squared), or some finite value where that is infinite, since its factor then vanishes."""
    return np.arcsinh(top / np.sqrt(np.where(squared > 0, squared, 1)))


def _diagonal(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return Newell's f, whose second differences give N_xx."""
    xx = x * x
    yy = y * y
    zz = z * z
    r = np.sqrt(xx + yy + zz)
    logarithms = y * (zz - xx) * _asinh(y, xx + zz) + z * (yy - xx) * _asinh(z, xx + yy)
    return logarithms / 2 - x * y * z * np.arctan2(y * z, x * r) + (2 * xx - yy - zz) * r / 6


def _off_diagonal(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return Newell's g, whose second differences give N_xy."""
    xx = x * x
    yy = y * y
    zz = z * z
    r = np.sqrt(xx + yy + zz)
    logarithms = y * (3 * zz - yy) * _asinh(x, yy + zz) + x * (3 * zz - xx) * _asinh(y, xx + zz)
    angles = zz * np.arctan2(x * y, z * r) + 3 * yy * np.arctan2(x * z, y * r) + 3 * xx * np.arctan2(y * z, x * r)
    return x * y * z * _asinh(z, xx + yy) + (logarithms - z * angles) / 6 - x * y * r / 3


def _closed_form(counts: np.ndarray, widths: np.ndarray, first: int, second: int) -> np.ndarray:
    long_widths = widths.astype(np.longdouble)
    places = np.ix_(*(width * np.arange(-1, count + 1) for width, count in zip(long_widths, counts, strict=True)))
    ordered = [np.abs(places[axis]) for axis in dict.fromkeys((first, second, 0, 1, 2))]
    if first == second:
        values = _diagonal(*ordered)
    else:
        values = np.sign(places[first] * places[second]) * _off_diagonal(*ordered)
    for axis in range(3):
        values = -np.diff(values, 2, axis)
    return values / (4 * np.pi * long_widths.prod())


def _of_dipoles(counts: np.ndarray, widths: np.ndarray, first: int, second: int) -> np.ndarray:
    """Average the field of a point dipole over both cells, which is accurate where they are far apart."""
    total = np.zeros(counts)
    for nodes in map(list, itertools.product(range(3), repeat=3)):
        places = np.ix_(*(h * (np.arange(n) + node) for h, n, node in zip(widths, counts, _NODES[nodes], strict=True)))
        inverse = 1 / np.maximum(places[0] ** 2 + places[1] ** 2 + places[2] ** 2, 1e-9)
        total += (
            _WEIGHTS[nodes].prod()
            * ((first == second) - 3 * places[first] * places[second] * inverse)
            * inverse
            * np.sqrt(inverse)
        )
    return total * widths.prod() / (4 * np.pi)


def component(counts: np.ndarray, widths: np.ndarray, index: int) -> np.ndarray:
    """Return one of the tensor's six components, for each offset from 0 up to the counts.

    The three on the diagonal add up to 1 at no offset.
    """
    widths = widths / widths.max()
    axes = (SYMMETRIC[0][index], SYMMETRIC[1][index])
    if axes[0] != axes[1] and counts[list(axes)].min() == 1:
        return np.zeros(counts)
    near = np.minimum(counts, np.ceil(_NEAR / widths).astype(int))
    values = _of_dipoles(counts, widths, *axes)
    values[*map(slice, near)] = _closed_form(near, widths, *axes)
    return values
