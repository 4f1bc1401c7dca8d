"""The river Fulda, day by day: snow, soil, a quick and a slow store, and the channel."""

import numpy as np
import pandas as pd

from lpf_cli import Grid, Model

MM_A_DAY = 2976.41e6 * 1e-3 / 86400  # In m³/s, from the catchment's area.


class River(Model):
    grid = Grid(1)
    fields = ("snow", "soil", "quick", "slow", "discharge")
    noise_size = 4
    estimable = ("melt", "capacity", "evaporation", "drainage", "routing")
    melt, capacity, evaporation, drainage, routing = 3.0, 200.0, 3.0, 0.15, 0.6

    def __init__(self, weather, rain_error=0.3, store_error=0.2, flow_error=0.065):
        days = pd.read_csv(weather, comment="#")
        self.temperature, self.rain = days["tmean"].to_numpy(), days["Prec"].to_numpy()
        self.errors = np.array([rain_error, store_error, 0.02, flow_error])
        self.units = dict.fromkeys(self.fields, "mm") | {"discharge": "m³/s", "capacity": "mm"}

    def initial(self, rng):
        return np.array([[5.0], [150], [15], [40], [150]]) * rng.lognormal(0, 0.3, (5, 1))

    def advance(self, states, noise, time, parameters):
        snow, soil, quick, slow, discharge = states[..., 0].T
        melt, capacity, evaporation, drainage, routing = (parameters[k] for k in self.estimable)
        factors = np.exp(self.errors * noise).transpose(1, 2, 0)
        for day, (on_rain, on_quick, on_slow, on_flow) in enumerate(factors, round(time)):
            warmth, rain = self.temperature[day], self.rain[day] * on_rain
            sun = 1 - 0.8 * np.cos(2 * np.pi * (day + 10) / 365.25)

            snowfall = rain * np.clip(1 - warmth / 2, 0, 1)
            thaw = np.minimum(snow + snowfall, melt * max(warmth - 1, 0))
            water, wetness = rain - snowfall + thaw, np.minimum(soil / capacity, 1)
            runoff = water * wetness**2
            drying = np.minimum(soil, evaporation * sun * max(warmth + 5, 0) / 15 * wetness)
            outflow = quick * np.minimum(drainage * np.sqrt(quick / 10), 0.9)
            seepage, baseflow = 0.09 * quick, 0.01 * slow

            snow = snow + snowfall - thaw
            soil = soil + water - runoff - drying
            quick = (quick + runoff - outflow - seepage) * on_quick
            slow = (slow + seepage - baseflow) * on_slow
            inflow = MM_A_DAY * (outflow + baseflow)
            discharge = (discharge + routing * (inflow - discharge)) * on_flow
        return np.stack([snow, soil, quick, slow, discharge], axis=1)[..., None]

    def constrain(self, states):
        np.maximum(states, 0, out=states)
