"""The shallow water scheme in plain array operations, for NumPy or JAX.

It is the tests' twin of the tuned kernel, and the benchmark's baseline.
"""

from typing import Any


def increments(xp: Any, model: Any, state: Any, xi_u: Any, xi_v: Any) -> Any:
    """(du, dv, dη) over one step, with ξ the displacement that the noise causes."""
    u, v, eta = state
    dt, dx = model.dt, 1 / model.size

    def west(a: Any) -> Any:
        return xp.roll(a, 1, axis=1)

    def east(a: Any) -> Any:
        return xp.roll(a, -1, axis=1)

    def south(a: Any) -> Any:
        return xp.concatenate([a[:1], a[:-1]])

    def north(a: Any) -> Any:
        return xp.concatenate([a[1:], a[-1:]])

    def north_or_wall(a: Any) -> Any:
        return xp.concatenate([a[1:], xp.zeros_like(a[:1])])

    a_u, a_v = u * dt + xi_u, v * dt + xi_v
    absolute = (v - west(v) - u + south(u)) / dx + 1 / model.rossby
    force_u, force_v = absolute * (a_v + west(a_v)) / 2, absolute * (a_u + south(a_u)) / 2
    work_u, work_v = u * (u * dt / 2 + xi_u), v * (v * dt / 2 + xi_v)
    bernoulli = (
        eta * (dt / model.froude**2) + (work_u + east(work_u) + work_v + north_or_wall(work_v)) / 2
    )
    flux_u, flux_v = a_u * (eta + west(eta)) / 2, a_v * (eta + south(eta)) / 2
    diffusion = model.viscosity * dt / dx**2
    du = (
        (force_u + north_or_wall(force_u)) / 2
        - (bernoulli - west(bernoulli)) / dx
        + diffusion * (west(u) + east(u) + south(u) + north(u) - 4 * u)
    )
    dv = (
        -(force_v + east(force_v)) / 2
        - (bernoulli - south(bernoulli)) / dx
        + diffusion * (west(v) + east(v) + south(v) + north_or_wall(v) - 4 * v)
    )
    deta = -(east(flux_u) - flux_u + north_or_wall(flux_v) - flux_v) / dx
    return du, xp.concatenate([xp.zeros_like(dv[:1]), dv[1:]]), deta


def step(xp: Any, model: Any, state: Any, noise: Any) -> Any:
    """One RK4 step of the fields (u, v, η), driven by standard normal `noise` (modes,)."""
    of_y, of_x = (xp.asarray(factor, dtype=model.dtype) for factor in model.noise_factors)
    xi_u, xi_v = ((of_y[k] * (noise * model.dt**0.5)) @ of_x[k] for k in range(2))

    def slope(weight: float, k: Any) -> Any:
        shifted = [y + weight * dy for y, dy in zip(state, k, strict=True)]
        return increments(xp, model, shifted, xi_u, xi_v)

    k1 = increments(xp, model, state, xi_u, xi_v)
    k2 = slope(0.5, k1)
    k3 = slope(0.5, k2)
    k4 = slope(1.0, k3)
    return tuple(
        y + (a + 2 * b + 2 * c + d) / 6 for y, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)
    )
