"""These formulas do linear algebra in R³ on lane values. A *block* (a, b) is the matrix v ↦ a v + b × v."""

from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Block, Matrix, Scalar, Vector, entries, join, rows


@formula
def uniform(number: float) -> Scalar:
    """Return the scalar that has this number in every lane."""
    return join((number,))


@formula
def zero_vector() -> Vector:
    return join((0.0, 0.0, 0.0))


@formula
def zero_block() -> Block:
    return join((0.0, zero_vector()))


@formula
def zero_matrix() -> Matrix:
    return join((zero_vector(), zero_vector(), zero_vector()))


@formula
def dot(a: Vector, b: Vector) -> Scalar:
    a0, a1, a2 = entries(a)
    b0, b1, b2 = entries(b)
    return a0 * b0 + a1 * b1 + a2 * b2


@formula
def cross(a: Vector, b: Vector) -> Vector:
    a0, a1, a2 = entries(a)
    b0, b1, b2 = entries(b)
    return join((a1 * b2 - a2 * b1, a2 * b0 - a0 * b2, a0 * b1 - a1 * b0))


@formula
def across(v: Vector, m: Vector) -> Vector:
    """Return the part of v that is perpendicular to m, which is all of it where m is zero."""
    return v - dot(v, m) / (dot(m, m) + 1e-300) * m


@formula
def block_times(block: Block, v: Vector) -> Vector:
    a, b0, b1, b2 = entries(block)
    return a * v + cross(join((b0, b1, b2)), v)


@formula
def block_solve(block: Block, v: Vector) -> Vector:
    """Return the x with a x + b × x = v."""
    a, b0, b1, b2 = entries(block)
    b = join((b0, b1, b2))
    return (a * (a * v - cross(b, v)) + dot(b, v) * b) * (1.0 / (a * (a * a + dot(b, b))))


@formula
def as_matrix(block: Block) -> Matrix:
    a, b0, b1, b2 = entries(block)
    return join((a, -1.0 * b2, b1, b2, a, -1.0 * b0, -1.0 * b1, b0, a))


@formula
def transposed(m: Matrix) -> Matrix:
    a, b, c, d, e, f, g, h, i = entries(m)
    return join((a, d, g, b, e, h, c, f, i))


@formula
def times(m: Matrix, v: Vector) -> Vector:
    r0, r1, r2 = rows(m)
    return join((dot(r0, v), dot(r1, v), dot(r2, v)))


@formula
def plus_times(total: Vector, m: Matrix, v: Vector) -> Vector:
    """Return total + m v, by three fused multiplications for each component."""
    x, y, z = entries(v)
    c0, c1, c2 = rows(transposed(m))
    return total + x * c0 + y * c1 + z * c2


@formula
def less_times(total: Vector, m: Matrix, v: Vector) -> Vector:
    """Return total − m v."""
    x, y, z = entries(v)
    c0, c1, c2 = rows(transposed(m))
    return total - x * c0 - y * c1 - z * c2


@formula
def adjugate(m: Matrix) -> tuple[Matrix, Scalar]:
    """Return the adjugate of a matrix, and the factor that makes it the inverse."""
    c0, c1, c2 = rows(transposed(m))
    first = cross(c1, c2)
    return join((first, cross(c2, c0), cross(c0, c1))), 1.0 / dot(c0, first)


@formula
def symmetric_times(six: Matrix, v: Vector) -> Vector:
    """Multiply by a symmetric matrix, which is given by its diagonal and then xy, xz and yz."""
    xx, yy, zz, xy, xz, yz = entries(six)
    return times(join((xx, xy, xz, xy, yy, yz, xz, yz, zz)), v)


@formula
def _row_times(row: Vector, m: Matrix) -> Vector:
    a0, a1, a2 = entries(row)
    r0, r1, r2 = rows(m)
    return a0 * r0 + a1 * r1 + a2 * r2


@formula
def product(left: Matrix, right: Matrix) -> Matrix:
    r0, r1, r2 = rows(left)
    return join((_row_times(r0, right), _row_times(r1, right), _row_times(r2, right)))


@formula
def inverse(m: Matrix) -> Matrix:
    unscaled, scale = adjugate(m)
    return unscaled * scale
