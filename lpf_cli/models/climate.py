"""Cold starts: the truth and the members are states from far apart in one long free run.

That run is the same for every seed. It is made a stretch at a time, as far as the ensemble needs,
and each stretch is cached.
"""

import inspect
import math
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy

from lpf_cli import kernels
from lpf_cli.compute import cache_files
from lpf_cli.messages.errors import InputError
from lpf_cli.messages.waits import explain_wait
from lpf_cli.models.base import Model, state_shape
from lpf_cli.numerics.streams import Purpose, stream

STRETCH = 32
"""States in a stretch: enough for the truth and the members of either benchmark."""
AMPLITUDE_SPREAD = 0.01
"""Each start is scaled by about this share, so that two seeds which pick one state soon part."""
QUIET_SECONDS = 2.0
_MAKING = threading.Lock()


def home() -> Path:
    return cache_files.root() / "climates"


class ClimateModel(Model):
    """A model without noise, whose step `dt` is cut into as many substeps as keep it stable."""

    dtype = np.float32
    thread_safe = True
    spacing: float
    """The model time after which a state has forgotten an earlier one."""
    spin_up: int
    """The spacings that it takes to get from `disturbed_rest` to the climate."""
    code: Sequence[ModuleType | Callable[..., object]]
    """Something from each module that the free run uses, so that an edit makes it again."""

    def __init__(self, dt: float, longest_substep: float, settings: Sequence[object]) -> None:
        """`settings` are all the arguments but `dt` on which the free run depends."""
        self.dt, self._longest_substep, self._settings = dt, longest_substep, tuple(settings)
        self._stretches: list[np.ndarray] = []
        self._explained = False

    @abstractmethod
    def integrate(self, states: np.ndarray, substep: float, count: int) -> np.ndarray:
        """The states after so many substeps. `states` is left as it is."""

    @abstractmethod
    def disturbed_rest(self, rng: np.random.Generator) -> np.ndarray:
        """The state from which the free run starts."""

    @abstractmethod
    def random_image(self, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The state under one of the equations' symmetries, which is as much of the climate."""

    def _after(self, states: np.ndarray, step: float, steps: int) -> np.ndarray:
        substeps = max(1, math.ceil(step / self._longest_substep - 1e-9))
        return self.integrate(states, step / substeps, steps * substeps)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return self._after(states, self.dt, noise.shape[1])

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return self.climate_state(int(rng.integers(STRETCH)), rng)

    def climate_state(self, number: int, rng: np.random.Generator) -> np.ndarray:
        """A start made from the free run's state of this number."""
        stretch, place = divmod(number, STRETCH)
        with _MAKING:
            while len(self._stretches) <= stretch:
                self._stretches.append(self._next_stretch())
        image = self.random_image(self._stretches[stretch][place], rng)
        return image * rng.normal(1, AMPLITUDE_SPREAD)

    def _next_stretch(self) -> np.ndarray:
        path = self._cache_folder() / str(len(self._stretches))
        if (content := cache_files.read(path)) is not None:
            return np.frombuffer(content, self.dtype).reshape(STRETCH, *state_shape(self))
        if self._stretches:
            states = self._free_run(self._stretches[-1][-1], 0)
        else:
            states = self._free_run(self.disturbed_rest(np.random.default_rng(0)), self.spin_up)
        cache_files.write(path, states.tobytes())
        return states

    def _cache_folder(self) -> Path:
        """Chaos makes another climate of any change of rounding, so the machine counts too."""
        sources = [Path(inspect.getfile(part)).read_bytes() for part in (ClimateModel, *self.code)]
        machine = kernels.cache.machine(), scipy.__version__
        run = self._settings, self._longest_substep, self.spacing, self.spin_up
        return home() / cache_files.digest(run, sources, machine)

    def _free_run(self, start: np.ndarray, skipped: int) -> np.ndarray:
        """A stretch of states a spacing apart, after `skipped` that are not kept."""
        state = start.astype(self.dtype)[None]
        kept = np.empty((STRETCH, *start.shape), self.dtype)
        began = time.monotonic()
        for place in range(-skipped, STRETCH):
            with np.errstate(all="ignore"):
                state = self._after(state, self.spacing, 1)
            if not np.isfinite(state).all():
                raise InputError(
                    f"{type(self).__name__} blew up while spinning up its climate. Bring the "
                    "keys under `model` nearer to their defaults."
                )
            kept[max(place, 0)] = state[0]
            if not self._explained and time.monotonic() - began > QUIET_SECONDS:
                self._explained = True
                explain_wait(
                    "Spinning up the model's climate. It is cached, so later runs start at once."
                )
        return kept


def first_state(model: Model, seed: int, member: int | None) -> np.ndarray:
    """Where a member starts, or for None the truth.

    A climate's states are dealt like cards, since independent draws would often give one twice.
    """
    if member is None:
        rng, turn = stream(seed, Purpose.TRUTH_START), 0
    else:
        rng, turn = stream(seed, Purpose.MEMBER_START, member), member + 1
    if not isinstance(model, ClimateModel):
        return model.initial(rng)
    stretch, place = divmod(turn, STRETCH)
    order = stream(seed, Purpose.CLIMATE, stretch).permutation(STRETCH)
    return model.climate_state(stretch * STRETCH + int(order[place]), rng)
