"""A user's model class: finding it, building it, and checking that it keeps the protocol."""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.errors import InputError, describe, suggest
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys import key
from lpf_cli.models.base import Model, basis_at, state_shape
from lpf_cli.models.keys import MODELS, ModelKeys, Regime


def _attempt(what: str, action: Callable[[], Any]) -> Any:
    """Run the user's code, turning its exception into a message with its line."""
    try:
        return action()
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = str(Path(__file__).parents[1])
        theirs = [
            frame
            for frame in frames
            if not frame.filename.startswith(("<", ours, sys.prefix, sys.base_prefix))
        ]
        place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
        raise InputError(f"{what} failed{place}: {describe(error)}") from error


def _import(place: str) -> Any:
    if not place.endswith(".py"):
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        return importlib.import_module(place)
    path = Path(place)
    if not path.is_file():
        raise InputError("there is no such file. Check the path in model=FILE.py:Class.")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # Compiled from source each time, so that a notebook sees the latest edit.
    spec = importlib.util.spec_from_file_location(f"lpf_user_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), place, "exec"), module.__dict__)
    return module


def build_custom(source: str, parameters: Mapping[str, Any]) -> Model:
    """The model named by `FILE.py:Class` or `package.module:Class`."""
    place, _, name = source.rpartition(":")
    module = _attempt(f"Importing {place}", lambda: _import(place))
    cls = getattr(module, name, None)
    if cls is None:
        classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
        raise InputError(f"{place} has no class {name}. {suggest(name, classes)}")
    if not (inspect.isclass(cls) and issubclass(cls, Model)):
        raise InputError(f"{name} is not a model. Make it a subclass of lpf_cli.Model.")
    if inspect.isabstract(cls):
        raise InputError(f"{name} must define: {', '.join(sorted(cls.__abstractmethods__))}.")
    accepted = inspect.signature(cls).parameters
    if not any(item.kind is item.VAR_KEYWORD for item in accepted.values()):
        for given in parameters.keys() - accepted.keys():
            advice = suggest(given, accepted) if accepted else "It takes none."
            raise InputError(f"model.{given} is not a parameter of {name}. {advice}")
    model = _attempt(f"Building {name}", lambda: cls(**parameters))
    _check_attributes(model, name)
    return model


def _check_attributes(model: Model, name: str) -> None:
    fields = model.fields
    rules = {
        "grid must be an lpf_cli.Grid": isinstance(getattr(model, "grid", None), Grid),
        "fields must be a tuple of distinct names, such as ('u',)": isinstance(fields, tuple | list)
        and all(isinstance(field, str) for field in fields)
        and 0 < len(set(fields)) == len(fields),
        "dt must be a positive number": isinstance(model.dt, int | float | np.number)
        and model.dt > 0,
        "noise_size must be a whole number, zero or more": isinstance(
            model.noise_size, int | np.integer
        )
        and model.noise_size >= 0,
        "dtype must be float32 or float64": np.dtype(model.dtype) in (np.float32, np.float64),
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(f"{name}.{rule}.")


def check_behaviour(model: Model) -> None:
    """Try each method on two members, so that a broken protocol is found before the run."""
    name, shape = type(model).__name__, state_shape(model)

    def call(method: str, expected: tuple[int, ...], *arguments: Any) -> np.ndarray:
        label = f"{name}.{method}"
        result = _attempt(label, lambda: getattr(model, method)(*arguments))
        if not isinstance(result, np.ndarray) or result.shape != expected:
            got = f"shape {result.shape}" if isinstance(result, np.ndarray) else repr(result)[:40]
            raise InputError(f"{label} returned {got}. It must return an array of {expected}.")
        if not np.isfinite(result).all():
            raise InputError(f"{label} returned NaN or infinity. Check its parameters and step.")
        return result.astype(model.dtype)

    first, again, second = (call("initial", shape, stream(0, Purpose.CHECKS, k)) for k in (0, 0, 1))
    if not np.array_equal(first, again):
        raise InputError(f"{name}.initial is not repeatable. Draw only from the `rng` it is given.")
    states = np.stack([first, second])
    noise = stream(0, Purpose.CHECKS, 2).standard_normal((2, 2, model.noise_size))

    def advance(start: np.ndarray, path: np.ndarray) -> np.ndarray:
        return call("advance", start.shape, start.copy(), path.copy())

    def differs(a: np.ndarray, b: np.ndarray) -> bool:
        return bool(np.abs(a - b).max() > 1e-4 * np.abs(b).max())

    moved = advance(states, noise)
    if not np.array_equal(moved, advance(states, noise)):
        raise InputError(
            f"{name}.advance is not repeatable on the same noise. Take all randomness from "
            "`noise`, set `noise_size` to the numbers needed a step, and keep no state."
        )
    if differs(advance(states[1:], noise[1:]), moved[1:]):
        raise InputError(
            f"{name}.advance mixes members. The first axis of `states` and `noise` counts "
            "members: pass `axis` to calls such as np.roll."
        )
    if differs(advance(advance(states, noise[:, :1]), noise[:, 1:]), moved):
        raise InputError(
            f"{name}.advance gives another answer for two steps than for one step twice. It "
            "must take one step for each entry on the second axis of `noise`."
        )
    call("healthy", (2,), moved)
    call("invariants", (2, len(model.invariant_names)), moved)
    _attempt(f"{name}.constrain", lambda: model.constrain(moved))
    points = np.arange(min(model.grid.points, 3))
    bases = _attempt(
        f"{name}.roughening_basis", lambda: [basis_at(model, k, points) for k in range(shape[0])]
    )
    if any(basis.shape != (*bases[0].shape[:1], len(points)) for basis in bases):
        raise InputError(
            f"{name}.roughening_basis must return (modes, points), with as many modes for "
            "every field."
        )


@MODELS.add("custom")
@dataclass
class CustomKeys(ModelKeys):
    source: str = key("", "FILE.py:Class or module:Class; other keys go to the class")
    extra: dict[str, Any] = field(default_factory=dict)

    def build(self, regime: Regime) -> Model:
        if ":" not in self.source:
            raise InputError("Name your model as model=FILE.py:Class or model=module:Class.")
        return build_custom(self.source, self.extra)
