"""Two-layer quasi-geostrophic turbulence from pyqg-jax, in metres and seconds."""

from functools import partial

import jax
import numpy as np
import pyqg_jax

from lpf_cli import Grid, Model


class TwoLayers(Model):
    fields = ("lower", "upper")  # Potential vorticity.
    dt = 14400.0
    dtype = np.float32

    def __init__(self, size=32, spin_up=3000):
        self.grid = Grid((size, size), length=1e6, units={"x": "m", "y": "m"})
        self.qg = pyqg_jax.qg_model.QGModel(nx=size)
        stepper = pyqg_jax.steppers.AB3Stepper(self.dt)
        self.stepped = pyqg_jax.steppers.SteppedModel(self.qg, stepper)
        self.spin_up = spin_up

    @partial(jax.jit, static_argnums=0)
    def run(self, state, steps):
        start = self.qg.create_initial_state(jax.random.key(0)).update(q=state[::-1])
        end = jax.lax.fori_loop(
            0,
            steps,
            lambda _, carried: self.stepped.step_model(carried),
            self.stepped.initialize_stepper_state(start),
        )
        return end.state.q[::-1]

    def initial(self, rng):
        return self.run(1e-6 * rng.standard_normal((2, *self.grid.shape), self.dtype), self.spin_up)

    def advance(self, states, noise):
        return jax.numpy.stack([self.run(state, noise.shape[1]) for state in states])
