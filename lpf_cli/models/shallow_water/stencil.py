"""The increments of the shallow water equations, cell by cell along a row from west to east.

On the C-grid, cell (j, i) owns η at its centre, u on its west face and v on its south face.
Nothing is computed twice: what a cell shares with the one to its east is returned for the next
call, and what it shares with the one to its north is left in a *carry* row.

ξ is the noise's velocity over the step, and a = u + ξ moves mass and vorticity. Viscosity uses
Δu = ∇(div u) − curl ζ, which is exact on this grid. Averages are left as sums, so the true
increments are δt/δx times du/4, dv/4 and dη/2.
"""

from typing import Any, NamedTuple

from lpf_cli.compute.jit import piece
from lpf_cli.compute.simd import multiply_add

U, V, ETA = range(3)
"""A row of the state has three entries for each cell."""
FORCE_U, FORCE_V, FLUX, WORK = range(4)
"""A carry row has four."""


class Coefficients(NamedTuple):
    gravity: Any  # 4 / Fr²
    rotation: Any  # δx f / Ro
    viscosity: Any  # 4 ν / δx


@piece
def _faces(rows: Any, i: int, c: Coefficients) -> Any:
    """The west and north faces of cell i, and its Bernoulli term but for the east face's part.

    Each face adds u (u + 2ξ) to that term, and its share of −ν div u.
    """
    row, above, (xi_u, _, xi_v, sign), carry = rows
    u, v = row[3 * i + U], above[3 * i + V]
    a_u, a_v = u + xi_u[i], multiply_add(sign, xi_v[i], v)
    pull_u, pull_v = a_u + xi_u[i], multiply_add(sign, xi_v[i], a_v)
    partial = multiply_add(c.gravity, row[3 * i + ETA], carry[4 * i + WORK])
    partial = multiply_add(v, pull_v - c.viscosity, partial)
    partial = multiply_add(u, pull_u + c.viscosity, partial)
    carry[4 * i + WORK] = v * (pull_v + c.viscosity)
    return (u, v, a_u, pull_u), (a_v, partial)


@piece
def _east_side(rows: Any, i: int, cell: Any, c: Coefficients) -> Any:
    """Cell i's Bernoulli term, the force on v from its north-east corner, and what it hands on."""
    row, above, (_, xi_above, _, _), carry = rows
    a_north, partial = cell
    east = i + 1
    (u, v, a_u, pull_u), next_cell = _faces(rows, east, c)
    bernoulli = multiply_add(u, pull_u - c.viscosity, partial)

    # The vortex force and the viscous stress at the corner.
    u_above = above[3 * east + U]
    vorticity = (v - above[3 * i + V]) - (u_above - u)
    absolute, stress = vorticity + c.rotation, c.viscosity * vorticity
    along, across = a_u + (u_above + xi_above[east]), a_north + next_cell[0]
    du = multiply_add(absolute, across, carry[4 * east + FORCE_U] - stress) + bernoulli
    carry[4 * east + FORCE_U] = multiply_add(absolute, across, stress)

    flux = a_u * (row[3 * i + ETA] + row[3 * east + ETA])
    next_side = (du, multiply_add(absolute, along, stress), flux)
    return bernoulli, multiply_add(absolute, along, -stress), (next_cell, next_side)


@piece
def from_ghost(rows: Any, c: Coefficients) -> Any:
    """What the ghost cell hands to cell 0."""
    return _east_side(rows, -1, _faces(rows, -1, c)[1], c)[2]


@piece
def increments(rows: Any, i: int, handed: Any, c: Coefficients) -> Any:
    """(du, dv, dη) of cell i, and what it hands to the next.

    `rows` are this row and the one above, the `noise_rows`, and the carry row.
    """
    row, above, _, carry = rows
    cell, (du, force_west, flux_west) = handed
    a_north, depth_north = cell[0], row[3 * i + ETA] + above[3 * i + ETA]
    inflow = flux_west + multiply_add(-a_north, depth_north, carry[4 * i + FLUX])
    carry[4 * i + FLUX] = a_north * depth_north

    bernoulli, force_east, handed = _east_side(rows, i, cell, c)
    dv = carry[4 * i + FORCE_V] - bernoulli
    carry[4 * i + FORCE_V] = bernoulli - (force_west + force_east)
    _, (_, _, flux_east) = handed
    return du - bernoulli, dv, inflow - flux_east, handed
