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
