"""The increments of the shallow water equations, cell by cell along a row from west to east.

On the C-grid, cell (j, i) owns η at its centre, u on its west face and v on its south face.
Nothing is computed twice: what a cell shares with the one to its east is returned for the next
call, and what it shares with the one to its north is left in a *carry* row.

ξ is the noise's velocity over the step, and a = u + ξ moves mass and vorticity. Viscosity uses
Δu = ∇(div u) − curl ζ, which is exact on this grid, and so only shifts factors by ±ν. Averages are
left as sums, and a, ξ and ν are held times `scale`, which spares η its factor in the Bernoulli
term. The true increments are `step` times du/4, dv/4 and dη/2.

The statements are in an order that fits 16 registers, and `here` keeps them in it.
"""

from typing import Any, NamedTuple

from lpf_cli.kernels.hints import here
from lpf_cli.kernels.jit import piece
from lpf_cli.kernels.simd import multiply_add, zeros

U, V, ETA = range(3)
"""A row of the state has three entries for each cell."""
FORCE_U, FORCE_V, FLUX, WORK = range(4)
"""A carry row has four: the parts of du, dv, dη and the Bernoulli term known from the south."""


class Coefficients(NamedTuple):
    scale: Any  # Fr² / 4
    rotation: Any  # δx f / Ro
    viscosity: Any  # 4 ν scale / δx
    step: float  # δt / (δx scale)


class Handed(NamedTuple):
    """What a cell gets from the one to its west."""

    low_u: Any  # a − ν on their common face
    low_v: Any  # a − ν on the western cell's north face
    spin: Any  # their part of the absolute vorticity at the north-west corner
    bernoulli: Any  # the western cell's
    force_v: Any  # the western cell's FORCE_V, but for that corner
    work: Any  # this cell's WORK, with the common face
    inflow: Any  # this cell's FLUX, with the common face


@piece
def _high(low: Any, c: Coefficients) -> Any:
    """x + ν, from x − ν."""
    return low + (c.viscosity + c.viscosity)


@piece
def _face(u: Any, xi: Any, c: Coefficients) -> Any:
    """a, a − ν, and the factor of u in the Bernoulli term on the face's south or west side."""
    a = multiply_add(c.scale, u, xi)
    low = a - c.viscosity
    return a, low, low + xi


@piece
def _corner(rows: Any, i: int, v: Any, west: Handed, c: Coefficients) -> Any:
    """Finish FORCE_V to the west of cell i. Gives the corner's absolute vorticity and Σa_u − ν."""
    _, above, (_, xi_above, _), _, carry = rows
    u_above = above[3 * i + U]
    absolute = (v - u_above) + west.spin
    along = west.low_u + multiply_add(c.scale, u_above, xi_above[i])
    carry[4 * (i - 1) + FORCE_V] = multiply_add(-absolute, along, west.force_v)
    return absolute, along


@piece
def from_south_wall(row: Any, carry: Any, length: int, c: Coefficients) -> None:
    """Start the carry row. A wall's corners have no velocity and no relative vorticity."""
    for i in range(-1, length + 1):
        carry[4 * i + FORCE_U] = (zeros(row) + c.rotation) * c.viscosity
        carry[4 * i + FORCE_V] = carry[4 * i + FLUX] = zeros(row)
        carry[4 * i + WORK] = row[3 * i + ETA]


@piece
def from_ghost(rows: Any, c: Coefficients) -> Handed:
    """What `increments` would hand to cell 0, to the last bit."""
    row, above, (xi_u, _, xi_v), sign, carry = rows
    u_west, v, u = row[-3 + U], above[-3 + V], row[U]
    _, _, pull_west = _face(u_west, xi_u[-1], c)
    _, low_v, pull_v = _face(v, sign * xi_v[-1], c)
    a_u, low_u, pull_u = _face(u, xi_u[0], c)
    work = multiply_add(u_west, _high(pull_west, c), carry[-4 + WORK])
    carry[-4 + WORK] = multiply_add(v, _high(pull_v, c), above[-3 + ETA])
    bernoulli = multiply_add(u, pull_u, multiply_add(v, pull_v, work))
    work = multiply_add(u, _high(pull_u, c), carry[WORK])
    inflow = multiply_add(a_u, row[-3 + ETA] + row[ETA], carry[FLUX])
    return Handed(low_u, low_v, (u - v) + c.rotation, bernoulli, zeros(row), work, inflow)


@piece
def to_ghost(rows: Any, length: int, west: Handed, c: Coefficients) -> None:
    """Finish the last cell's carry."""
    above = rows[1]
    _corner(rows, length, above[3 * length + V], west, c)


@piece
def increments(rows: Any, i: int, west: Handed, c: Coefficients) -> Any:
    """(du, dv, dη) of cell i, and what it hands to the next.

    `rows` are this row and the one above, the `noise_rows`, ξ_v's sign and the carry row.
    """
    row, above, (xi_u, _, xi_v), sign, carry = rows
    east, v = i + 1, above[3 * i + V]

    # The north-west corner and the north face.
    absolute, along = _corner(rows, i, v, west, c)
    xi_north = sign * xi_v[i]
    along = here(_high(along, c))
    xi_east = xi_u[east]
    a_v, low_v, pull = _face(v, xi_north, c)
    across = west.low_v + a_v
    du = here(multiply_add(absolute, across, carry[4 * i + FORCE_U]) + west.bernoulli)
    bernoulli = here(multiply_add(v, pull, west.work))
    eta_above = above[3 * i + ETA]
    carry[4 * i + WORK] = multiply_add(v, _high(pull, c), eta_above)
    eta = row[3 * i + ETA]
    carry[4 * i + FORCE_U] = absolute * _high(across, c)
    depth = eta + eta_above
    deta = here(multiply_add(-a_v, depth, west.inflow))
    carry[4 * i + FLUX] = a_v * depth

    # The east face.
    u = row[3 * east + U]
    spin = here((u - v) + c.rotation)
    a_u, low_u, pull = _face(u, xi_east, c)
    pull = here(pull)
    bernoulli = here(multiply_add(u, pull, bernoulli))
    depth = eta + row[3 * east + ETA]
    deta = here(multiply_add(-a_u, depth, deta))
    inflow = here(multiply_add(a_u, depth, carry[4 * east + FLUX]))
    work = here(multiply_add(u, _high(pull, c), carry[4 * east + WORK]))

    force_v = multiply_add(-absolute, along, bernoulli)
    handed = Handed(low_u, low_v, spin, bernoulli, force_v, work, inflow)
    return du - bernoulli, carry[4 * i + FORCE_V] - bernoulli, deta, handed
