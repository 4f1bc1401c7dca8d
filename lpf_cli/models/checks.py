"""Trying a user's model on two members, so that a broken protocol is found before the run."""

from numbers import Integral, Real

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.models.base import (
    Model,
    ParameterValues,
    basis_at,
    call_with,
    own_parameters,
    state_shape,
)
from lpf_cli.numerics.streams import Purpose, stream
from lpf_cli.plugins.usercode import attempt


def _are_names(names: object) -> bool:
    return (
        isinstance(names, tuple | list)
        and all(isinstance(name, str) for name in names)
        and len(set(names)) == len(names)
    )


def check_attributes(model: Model) -> None:
    def demand(holds: object, rule: str) -> None:
        if not holds:
            raise InputError(f"{type(model).__name__}.{rule}.")

    demand(isinstance(getattr(model, "grid", None), Grid), "grid must be an lpf_cli.Grid")
    demand(
        _are_names(model.fields) and model.fields,
        "fields must be a tuple of distinct names, such as ('u',)",
    )
    demand(isinstance(model.dt, Real) and model.dt > 0, "dt must be a positive number")
    demand(
        isinstance(model.noise_size, Integral) and model.noise_size >= 0,
        "noise_size must be a whole number, zero or more",
    )
    demand(np.dtype(model.dtype) in (np.float32, np.float64), "dtype must be float32 or float64")
    demand(
        _are_names(model.passive_fields) and set(model.passive_fields) < set(model.fields),
        "passive_fields must be a tuple of some, but not all, of its fields",
    )
    demand(
        _are_names(model.estimable),
        "estimable must be a tuple of distinct names, such as ('forcing',)",
    )
    for name in model.estimable:
        demand(
            isinstance(getattr(model, name, None), Real),
            f"{name} is listed in `estimable`, so it must be an attribute that holds one number",
        )


class _Trial:
    """Calls of a model whose results are checked, and zeroed where the grid is masked."""

    def __init__(self, model: Model) -> None:
        self.model, self.name = model, type(model).__name__
        self.active = model.grid.active.reshape(model.grid.shape)
        self.states = np.stack([self.initial(0), self.initial(1)])
        self.noise = stream(0, Purpose.CHECKS, 2).standard_normal((2, 2, model.noise_size))

    def call(
        self, method: str, shape: tuple[int, ...], *arguments: object, **offered: object
    ) -> np.ndarray:
        label, bound = f"{self.name}.{method}", getattr(self.model, method)
        result = attempt(label, lambda: call_with(bound, *arguments, **offered))
        if getattr(result, "shape", None) != shape:
            got = f"shape {result.shape}" if hasattr(result, "shape") else repr(result)[:40]
            raise InputError(f"{label} returned {got}. It must return an array of {shape}.")
        if np.iscomplexobj(result):
            raise InputError(f"{label} returned complex numbers. Return their real form.")
        values = np.array(result, self.model.dtype, order="C")
        if not np.isfinite(self.seen(values) if method in ("initial", "advance") else values).all():
            raise InputError(f"{label} returned NaN or infinity. Check its parameters and step.")
        return values

    def seen(self, states: np.ndarray) -> np.ndarray:
        return states[..., self.active]

    def same(self, first: np.ndarray, second: np.ndarray, within: float = 0.0) -> bool:
        return bool(np.abs(self.seen(first) - self.seen(second)).max() <= within)

    def initial(self, number: int) -> np.ndarray:
        return self.call("initial", state_shape(self.model), stream(0, Purpose.CHECKS, number))

    def advance(
        self,
        start: np.ndarray,
        noise: np.ndarray,
        time: float = 0.0,
        changed: ParameterValues | None = None,
    ) -> np.ndarray:
        parameters = own_parameters(self.model, len(start)) | dict(changed or {})
        return self.call(
            "advance", start.shape, start.copy(), noise.copy(), time=time, parameters=parameters
        )

    def steps(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states after one step, after two in one call, and after two in two calls."""
        one = self.advance(self.states, noise[:, :1])
        return one, self.advance(self.states, noise), self.advance(one, noise[:, 1:], self.model.dt)


def _check_advance(trial: _Trial) -> None:
    name, states, noise = trial.name, trial.states, trial.noise
    one, two, twice = trial.steps(noise)
    if not trial.same(two, trial.advance(states, noise)):
        raise InputError(
            f"{name}.advance is not repeatable on the same noise. Take all randomness from "
            "`noise`, set `noise_size` to the numbers needed a step, and keep no state. For a "
            "clock, add the argument `time`."
        )
    size = np.abs(trial.seen(two)).max()
    if not trial.same(trial.advance(states[1:], noise[1:]), two[1:], 1e-4 * size):
        raise InputError(
            f"{name}.advance mixes members. The first axis of `states` and `noise` counts "
            "members: pass `axis` to calls such as np.roll."
        )
    rounding = 100 * np.finfo(two.dtype).eps * size
    if trial.same(two, twice, rounding + 1e-4 * np.abs(trial.seen(two - states)).max()):
        return
    # With the same noise in both steps, a model that takes only its last entry shows up too.
    one, two, twice = trial.steps(noise[:, [0, 0]])
    if trial.same(one, two) and not trial.same(one, twice):
        raise InputError(
            f"{name}.advance gives the same answer for two steps as for one. It must take one "
            "step for each entry on the second axis of `noise`."
        )
    remark(
        f"{name}.advance gives another answer for two steps than for one step twice, as a "
        "multi-step scheme does. It will restart at every analysis, observation inside a window "
        "and traced step, so results depend a little on those. To avoid that, keep the scheme's "
        "memory in `passive_fields`; if the model counts steps for a clock, take `time` instead."
    )


def check_behaviour(model: Model) -> None:
    trial = _Trial(model)
    name, states = trial.name, trial.states
    if not trial.same(states[0], trial.initial(0)):
        raise InputError(f"{name}.initial is not repeatable. Draw only from the `rng` it is given.")
    _check_advance(trial)
    trial.call("healthy", (2,), states)
    trial.call("invariants", (2, len(model.invariant_names)), states)
    attempt(f"{name}.constrain", lambda: model.constrain(states))
    points = np.flatnonzero(model.grid.active)[:3]
    bases = attempt(
        f"{name}.roughening_basis",
        lambda: [basis_at(model, field, points) for field in range(len(model.fields))],
    )
    if any(basis.shape != (*bases[0].shape[:1], len(points)) for basis in bases):
        raise InputError(
            f"{name}.roughening_basis must return (modes, points), with as many modes for "
            "every field."
        )


def check_attributes_count(model: Model, others: ParameterValues) -> None:
    """Say so if giving the two members other values of an attribute changes nothing."""
    trial = _Trial(model)
    usual = trial.advance(trial.states, trial.noise)
    for name, values in others.items():
        if trial.same(usual, trial.advance(trial.states, trial.noise, changed={name: values})):
            remark(
                f"Changing {trial.name}.{name} did not change two steps of `advance`. If it is "
                "read only in `__init__`, it cannot be estimated: add the argument `parameters` "
                f"to `advance`, and use parameters['{name}']."
            )
