"""A model that is another program: it reads a restart file, runs, and writes a new one."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from lpf_cli import Grid, Model

COMMAND = [sys.executable, str(Path(__file__).with_name("rod_program.py"))]


class Rod(Model):
    fields = ("temperature",)
    grid = Grid(12, periodic=False)
    dt = 0.25
    noise_size = 1  # It only seeds the program's own random numbers.
    estimable = ("heating",)
    heating = 1.0
    thread_safe = True  # Each run has a folder of its own.

    def initial(self, rng):
        return np.full((1, 12), rng.standard_normal())

    def advance(self, states, noise, time, parameters):
        for state, path, heating in zip(states, noise, parameters["heating"], strict=True):
            seeds = path[:, 0].view(np.uint64)  # One for each step.
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                np.savetxt(folder / "restart.txt", state[0])
                np.savetxt(folder / "seeds.txt", seeds, fmt="%d")
                settings = [str(number) for number in (time, self.dt, heating)]
                subprocess.run([*COMMAND, *settings], cwd=folder, check=True)
                state[0] = np.loadtxt(folder / "restart.txt")
        return states
