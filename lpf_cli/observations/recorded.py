"""Observations from a file: checked, put in a fixed order, and served by cycle."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from lpf_cli.errors import InputError, suggest
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import ObservationFile
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network
from lpf_cli.observations.table import Table
from lpf_cli.results.files import replacing

Refuse = Callable[[np.ndarray, Callable[[int], str]], None]


def _cycles(columns: dict[str, np.ndarray], dt: float, every: int, refuse: Refuse) -> np.ndarray:
    if "cycle" in columns:
        cycle = columns["cycle"]
        wrong = (cycle != np.rint(cycle)) | (cycle < 1) | (cycle > 2**31)
        refuse(wrong, lambda k: f"cycle {cycle[k]:g} is not valid. Count cycles 1, 2, 3 and so on")
        return cycle.astype(np.int64)
    time = columns["time"]
    refuse(
        (time < dt / 2) | (time > 2**31 * dt),
        lambda k: f"time {time[k]:g} is outside the run. Give model time, from {dt * every:g} on",
    )
    steps = np.rint(time / dt).astype(np.int64)
    # The tolerance admits times that were stored in float32.
    refuse(
        np.abs(time / dt - steps) > 1e-3 + 1e-7 * steps,
        lambda k: f"time {time[k]:.10g} lies between model steps. Round it to a multiple of {dt:g}",
    )
    refuse(
        steps % every != 0,
        lambda k: (
            f"time {time[k]:.10g} lies between cycles, which are {every} steps of {dt:g}. "
            f"Set obs.every={np.gcd.reduce(steps)}"
        ),
    )
    return steps // every


def _field_indices(
    column: np.ndarray, fields: Sequence[str], default: int, refuse: Refuse
) -> np.ndarray:
    known = {name.casefold(): k for k, name in enumerate(fields)} | {"": default}
    known |= {name: k for k, name in enumerate(fields)}
    codes, distinct = pd.factorize(column)
    names = [str(name).strip() for name in distinct] + [""]  # A missing name has code −1.
    index = np.array([known.get(name, known.get(name.casefold(), -1)) for name in names])[codes]
    refuse(
        index < 0,
        lambda k: (
            f"the model has no field '{names[codes[k]]}'. {suggest(names[codes[k]], fields)[:-1]}"
        ),
    )
    return index


class Recorded:
    """`sigma_by_field` serves rows without a σ, and its first key rows without a field."""

    def __init__(self, obs: ObservationFile, instrument: Instrument, table: Table) -> None:
        self.model, self.instrument, self.every = instrument.model, instrument, obs.every
        model, every, fill_values = self.model, obs.every, obs.fill_value or ()
        self.obs, self.holds_out = obs, False
        self.paths = (obs.path,)
        usable = ~np.isin(table.columns["value"], fill_values)
        for role in table.columns.keys() & {"cycle", "time", "x", "y", "value"}:
            usable &= np.isfinite(table.columns[role])
        if "quality" in table.columns:
            usable &= table.columns["quality"] == 0
        rows = np.flatnonzero(usable)
        self.skipped = len(usable) - len(rows)
        if not len(rows):
            raise InputError("The file in obs.path holds no usable observation. Check its columns.")
        columns = {role: table.columns.pop(role)[rows] for role in list(table.columns)}

        def refuse(wrong: np.ndarray, reason: Callable[[int], str]) -> None:
            if count := np.count_nonzero(wrong):
                first = int(np.argmax(wrong))
                more = f" {count - 1} more rows have this fault." if count > 1 else ""
                raise InputError(f"{table.place(rows[first])}: {reason(first)}.{more}")

        cycle = _cycles(columns, model.dt, every, refuse)
        x, y = self._coordinates(columns, refuse)
        default = instrument.fields[0]
        field = np.full(len(rows), default)
        if "field" in columns:
            field = _field_indices(columns["field"], model.fields, default, refuse)
        usual = instrument.sigma
        sigma = columns.get("sigma", np.full(len(rows), np.nan))
        sigma = np.where(np.isnan(sigma), np.array(usual)[field], sigma)
        refuse((sigma <= 0) | np.isinf(sigma), lambda k: f"sigma is {sigma[k]:g}. Make it positive")

        # Sums depend on the order of their terms, and results must not depend on the file's.
        keys = (sigma, columns["value"], x, y, field, cycle)
        order = slice(None) if _in_order(keys) else np.lexsort(keys)
        *self._columns, self._cycle = (key[order] for key in keys)
        self.last_cycle = int(self._cycle[-1])
        self.attributes = {"skipped_observations": self.skipped}

    def _coordinates(self, columns: dict[str, np.ndarray], refuse: Refuse) -> list[np.ndarray]:
        grid = self.model.grid
        if grid.y.size == 1:
            columns["y"] = np.full(len(columns["x"]), grid.y.length / 2)

        def check(name: str, length: float) -> np.ndarray:
            values = columns[name]
            refuse(
                (values < -1e-7 * length) | (values > (1 + 1e-7) * length),
                lambda k: (
                    f"{name} = {values[k]:g} is outside the domain. Give {name} in the model's "
                    f"coordinates, from 0 to {length:g}"
                ),
            )
            return values

        return [check("x", grid.x.length), check("y", grid.y.length)]

    def network(self, cycle: int) -> Network:
        mine = slice(*np.searchsorted(self._cycle, [cycle, cycle + 1]))
        x, y, field = (column[mine] for column in self._columns[2:])
        steps, held = np.full(len(x), self.every), np.zeros(len(x), bool)
        return self.instrument.network(x, y, field, steps, held)

    def sample(self) -> Network:
        return self.network(self._cycle[0])

    def observe(self, cycle: int, truth_values: np.ndarray | None) -> Observations:
        mine = slice(*np.searchsorted(self._cycle, [cycle, cycle + 1]))
        sigma, observed = (column[mine] for column in self._columns[:2])
        return Observations(self.network(cycle), observed, sigma, self.instrument.noise)

    at = observe


def _in_order(keys: Sequence[np.ndarray]) -> bool:
    """Whether rows are sorted already, by the last key first: far quicker than sorting."""
    tied = np.ones(len(keys[0]) - 1, bool)
    for key in reversed(keys):
        if (tied & (key[1:] < key[:-1])).any():
            return False
        tied &= key[1:] == key[:-1]
    return True


@contextmanager
def writing_csv(path: Path, fields: Sequence[str]) -> Iterator[Callable[[int, Observations], None]]:
    """A function that appends one cycle's observations, with every digit."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["cycle", "x", "y", "field", "value", "sigma"])

        def add(cycle: int, observations: Observations) -> None:
            sites = observations.sites
            names = np.array(fields)[sites.field]
            columns = (sites.x, sites.y, names, observations.observed, observations.sigma)
            writer.writerows(
                (cycle, *row) for row in zip(*(c.tolist() for c in columns), strict=True)
            )

        yield add
