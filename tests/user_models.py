"""Models as users might write them, rightly and wrongly."""

import os
import signal
import time

import numpy as np

from lpf_cli import Grid, Model


class Plate(Model):
    """Two fields on an oblong grid that is periodic in y only."""

    fields = ("heat", "salt")
    noise_size = 6 * 10

    def __init__(self, memory=0.9, pause=0.0, fate="live"):
        self.grid = Grid((6, 10), periodic=(True, False), length=(3.0, 5.0))
        self.memory, self.pause, self.fate, self.calls = memory, pause, fate, 0

    def initial(self, rng):
        return rng.standard_normal((2, 6, 10))

    def advance(self, states, noise):
        time.sleep(self.pause)
        self.calls += 1
        if self.calls > 12 and self.fate == "raise":
            raise ZeroDivisionError("the plate cracked")
        if self.calls > 12 and self.fate == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        for step in range(noise.shape[1]):
            kick = noise[:, step].reshape(-1, 1, 6, 10)
            states = self.memory * np.roll(states[:, ::-1], 1, axis=2) + 0.3 * kick
        return states


class Fragile(Plate):
    """A member is lost when a window's first noise is above the limit."""

    def __init__(self, limit=1.9):
        super().__init__()
        self.limit = limit

    def advance(self, states, noise):
        moved = super().advance(states, noise)
        if len(states) > 2:  # Spares the truth and the checks.
            moved[noise[:, 0, 0] > self.limit] = np.nan
        return moved


class Doomed(Fragile):
    """As `Fragile`, but also when it runs alone, so that no shorter step saves it."""

    def advance(self, states, noise):
        moved = super().advance(states, noise)
        if len(states) == 1 and noise.shape[1] > 2:  # The checks take one or two steps.
            moved[noise[:, 0, 0] > self.limit] = np.nan
        return moved


class OneBadRank(Plate):
    def advance(self, states, noise):
        from mpi4py import MPI

        if MPI.COMM_WORLD.rank == 1:
            self.fate = "raise"
        return super().advance(states, noise)


class WrongShape(Plate):
    def advance(self, states, noise):
        return states[:, 0]


class Forgetful(Plate):
    def advance(self, states, noise):
        super().advance(states, noise)


class OwnNoise(Plate):
    def advance(self, states, noise):
        return states + np.random.standard_normal(states.shape)


class OwnStart(Plate):
    def initial(self, rng):
        return np.random.standard_normal((2, 6, 10))


class MixesMembers(Plate):
    def advance(self, states, noise):
        return np.roll(states, noise.shape[1])


class OneStep(Plate):
    def advance(self, states, noise):
        return super().advance(states, noise[:, :1])


class NoGrid(Plate):
    def __init__(self):
        pass


class Unfinished(Model):
    pass


class ColumnMajor(Plate):
    """Returns the same numbers as `Plate`, laid out as a transpose leaves them."""

    def initial(self, rng):
        return np.asfortranarray(super().initial(rng))

    def advance(self, states, noise):
        return np.asfortranarray(super().advance(states, noise))

    def roughening_basis(self, field, x, y):
        return np.asfortranarray(super().roughening_basis(field, x, y))


class LastStep(Plate):
    def advance(self, states, noise):
        return super().advance(states, noise[:, -1:])


class Still(Plate):
    def advance(self, states, noise):
        return states


class ReadOnly(Plate):
    """Returns the same numbers as `Plate`, in arrays that cannot be written, as JAX's are."""

    def initial(self, rng):
        return np.broadcast_to(super().initial(rng), (2, 6, 10))

    def advance(self, states, noise):
        return np.broadcast_to(super().advance(states, noise), states.shape)


class AdamsBashforth(Model):
    """dx/dt = −x. The first step of each call is Euler's."""

    grid = Grid(1)
    dt = 0.1

    def initial(self, rng):
        return rng.normal(1, 0.5, (1, 1))

    def advance(self, states, noise):
        before = states
        for _ in range(noise.shape[1]):
            states, before = states - self.dt * (1.5 * states - 0.5 * before), states
        return states


class Island(Plate):
    """NaN on land."""

    def __init__(self):
        super().__init__()
        self.sea = np.ones((6, 10), bool)
        self.sea[:2, :4] = False
        self.grid = Grid.from_coordinates(
            x=170 + 2 * np.arange(10), y=50 - 2 * np.arange(6), sphere=True, mask=self.sea
        )

    def initial(self, rng):
        return np.where(self.sea, super().initial(rng), np.nan)

    def advance(self, states, noise):
        return np.where(self.sea, super().advance(np.nan_to_num(states), noise), np.nan)


class Misdeclared(Plate):
    def __init__(self, **attributes):
        super().__init__()
        vars(self).update(attributes)


class Drift(Model):
    """x ← 0.7 x + drift + 0.5 ε. Nothing depends on `idle`."""

    grid = Grid(1)
    noise_size = 1
    estimable = ("drift", "idle")
    drift, idle = 1.0, 0.0

    def initial(self, rng):
        return rng.standard_normal((1, 1))

    def advance(self, states, noise, parameters):
        for step in range(noise.shape[1]):
            states = 0.7 * states + parameters["drift"][:, None, None] + 0.5 * noise[:, step, None]
        return states


class DriftByAttribute(Drift):
    def advance(self, states, noise):
        return super().advance(states, noise, {"drift": np.full(len(states), self.drift)})
