"""The shallow water scheme in plain array operations, for NumPy or JAX.

It is the tests' twin of the tuned kernel, and the benchmark's baseline.
"""

from collections.abc import Callable
from typing import Any

Hold = Callable[[Any], Any]
"""Marks arrays that are worth storing. Left alone, XLA recomputes them and runs far slower."""


def with_ghosts(xp: Any, field: Any, on_south_faces: bool) -> Any:
    """Periodic in x. At the walls v is zero, and the other fields are level."""
    north = xp.zeros_like(field[:1]) if on_south_faces else field[-1:]
    rows = xp.concatenate([field[:1], field, north])
    return xp.concatenate([rows[:, -1:], rows, rows[:, :1]], axis=1)


def increments(xp: Any, model: Any, state: Any, xi: Any, hold: Hold) -> Any:
    """(du, dv, dη) over one step. `xi` is the noise's displacement, with ghost cells."""
    u, v, eta = hold([with_ghosts(xp, field, k == 1) for k, field in enumerate(state)])
    dt, dx = model.dt, 1 / model.size
    low, high, inner = slice(None, -1), slice(1, None), slice(1, -1)
    a_u, a_v = u * dt + xi[0], v * dt + xi[1]

    # At the corners, from the south-west one of the first cell on.
    vorticity = (v[high, high] - v[high, low] - u[high, high] + u[low, high]) / dx
    force_u = (vorticity + 1 / model.rossby) * (a_v[high, high] + a_v[high, low]) / 2
    force_v = (vorticity + 1 / model.rossby) * (a_u[high, high] + a_u[low, high]) / 2
    # At the centres, from the ghost cell south-west of the first on.
    work_u, work_v = u * (u * dt / 2 + xi[0]), v * (v * dt / 2 + xi[1])
    work = work_u[low, low] + work_u[low, high] + work_v[low, low] + work_v[high, low]
    bernoulli = eta[low, low] * (dt / model.froude**2) + work / 2
    force_u, force_v, bernoulli = hold((force_u, force_v, bernoulli))
    flux_u = a_u[inner, high] * (eta[inner, high] + eta[inner, low]) / 2
    flux_v = a_v[high, inner] * (eta[high, inner] + eta[low, inner]) / 2

    def diffusion(a: Any) -> Any:
        around = a[inner, :-2] + a[inner, 2:] + a[:-2, inner] + a[2:, inner]
        return model.viscosity * dt / dx**2 * (around - 4 * a[inner, inner])

    du = (force_u[low, low] + force_u[high, low]) / 2 + diffusion(u)
    du -= (bernoulli[high, high] - bernoulli[high, low]) / dx
    dv = -(force_v[low, low] + force_v[low, high]) / 2 + diffusion(v)
    dv -= (bernoulli[high, high] - bernoulli[low, high]) / dx
    deta = -(flux_u[:, high] - flux_u[:, low] + flux_v[high] - flux_v[low]) / dx
    return hold((du, dv * (xp.arange(model.size) > 0)[:, None], deta))


def step(xp: Any, model: Any, state: Any, noise: Any, hold: Hold = lambda x: x) -> Any:
    """One RK4 step of the fields (u, v, η), driven by standard normal `noise` (modes,)."""
    of_y, of_x = (xp.asarray(factor, dtype=model.dtype) for factor in model.noise_factors)
    dw = noise * model.dt**0.5
    xi = hold([with_ghosts(xp, (of_y[k] * dw) @ of_x[k], k == 1) for k in range(2)])

    def slope(weight: float, k: Any) -> Any:
        shifted = [y + weight * dy for y, dy in zip(state, k, strict=True)]
        return increments(xp, model, shifted, xi, hold)

    k1 = increments(xp, model, state, xi, hold)
    k2 = slope(0.5, k1)
    k3 = slope(0.5, k2)
    k4 = slope(1.0, k3)
    return tuple(
        y + (a + 2 * b + 2 * c + d) / 6 for y, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)
    )
