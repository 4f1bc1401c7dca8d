"""Which rows of a table are observations, and at which model step, place and field."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lpf_cli.dates.calendar import Calendar
from lpf_cli.geometry.grid import Location
from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import ObservationFile
from lpf_cli.readers.table import Table

MOST_STEPS = 2**31
TIE = 1e-6
"""A time within this many steps of midway goes to the later step, whatever its rounding."""


class Preprocessing:
    """Works on the table's own columns, since there may be no room for a copy of them.

    It leaves in `columns`: `step` (from the run's start), `offset` (the time past that step, in
    steps), `x`, `y`, `field`, `value`, `sigma` and `held`. `usable` says which rows count, and
    `removed` how many do not, by the reason.
    """

    def __init__(
        self, obs: ObservationFile, instrument: Instrument, table: Table, calendar: Calendar | None
    ) -> None:
        self.obs, self.instrument, self.calendar = obs, instrument, calendar
        self.model, self.columns, self._place = instrument.model, table.columns, table.place
        self.usable = np.ones(len(table.columns["value"]), bool)
        self.removed: dict[str, int] = {}
        self._remove(~np.isfinite(self.columns["value"]), "with a missing or filled value")
        for role in ("cycle", "time", "x", "y"):
            if role in self.columns:
                self._remove(~np.isfinite(self.columns[role]), f"with no {role}")
        if "quality" in self.columns:
            self._judge(self.columns.pop("quality"))
        self._find_steps()
        self._find_places()
        self._find_fields()
        self._check_values()
        self._find_sigma()
        flags = self.columns.pop("holdout", None)
        self.columns["held"] = np.zeros_like(self.usable) if flags is None else np.abs(flags) > 0
        if not self.usable.any():
            raise InputError(
                f"{obs.path} holds no usable observation: it has {self.reasons() or 'no rows'}. "
                "Check those settings, and the file's columns."
            )

    def reasons(self) -> str:
        return "; ".join(f"{rows(count)} {reason}" for reason, count in self.removed.items())

    def moment(self, time: float) -> str:
        dated = self.calendar is not None and self.calendar.start is not None
        return self.calendar.label(time) if self.calendar and dated else f"time {time:.10g}"

    def _remove(self, wrong: np.ndarray, reason: str) -> None:
        if count := int(np.count_nonzero(wrong & self.usable)):
            self.removed[reason] = count
            self.usable &= ~wrong

    def _refuse(self, wrong: np.ndarray, reason: Callable[[int], str]) -> None:
        wrong = wrong & self.usable
        if count := int(np.count_nonzero(wrong)):
            first = int(np.argmax(wrong))
            more = f" The same holds for {rows(count - 1)} more." if count > 1 else ""
            raise InputError(f"{self._place(first)}: {reason(first)}.{more}")

    def _judge(self, quality: np.ndarray) -> None:
        codes, distinct = pd.factorize(quality, use_na_sentinel=False)
        flags = np.array([_spelled(flag) for flag in distinct], str)
        good = [_spelled(flag) for flag in self.obs.quality_ok]
        bad = ~np.isin(np.char.lower(flags), np.char.lower(good))[codes]
        found = sorted(flags[np.unique(codes[bad & self.usable])])
        self._remove(
            bad,
            f"whose flag in '{self.obs.columns.quality}' is {_either(found)}, where "
            f"obs.quality_ok=[{','.join(good)}]",
        )

    def _find_steps(self) -> None:
        if "cycle" in self.columns:
            cycle = self.columns.pop("cycle")
            self._refuse(
                (cycle != np.rint(cycle)) | (cycle < 1) | (cycle > MOST_STEPS),
                lambda k: f"cycle {cycle[k]:g} is not valid. Count cycles 1, 2, 3 and so on",
            )
            exact = cycle * self.obs.every
        else:
            exact = self.columns.pop("time") / self.model.dt
        exact[~self.usable] = 0
        np.clip(exact, -1, 2**53, out=exact)
        step = self.columns["step"] = np.floor(exact + (0.5 + TIE)).astype(np.int64)
        exact -= step
        self.columns["offset"] = np.round(exact, 6, out=exact).astype(np.float32)
        self._remove(step < 1, f"before the run's first step, at {self.moment(self.model.dt)}")

    def _find_places(self) -> None:
        grid, columns = self.model.grid, self.columns
        if "x" not in columns:
            columns["x"] = np.full(len(self.usable), grid.axis_labels()["x"][0])
        with np.errstate(invalid="ignore"):
            x, y = grid.canonical(columns["x"], columns.get("y"))
            location = grid.locate(x, y)

        def spot(k: int) -> str:
            given = [f"{name} = {columns[name][k]:g}" for name in "xy"[: 1 + (grid.y.size > 1)]]
            return ", ".join(given)

        for where, words, mend in (
            (Location.OUTSIDE, f"outside the domain, which has {grid.extent()}", "coordinates"),
            (Location.MASKED, "on a masked cell", "mask"),
        ):
            if self.obs.outside == "error":
                advice = f"Check the {mend}, or leave such rows out with obs.outside=skip"
                self._refuse(location == where, lambda k: f"{spot(k)} is {words}. {advice}")  # noqa: B023
            self._remove(location == where, words)
        columns["x"], columns["y"] = x, y

    def _find_fields(self) -> None:
        fields, default = self.model.fields, self.instrument.fields[0]
        if "field" not in self.columns:
            self.columns["field"] = np.full(len(self.usable), default, np.int16)
            return
        known = {name.casefold(): k for k, name in enumerate(fields)} | {"": default}
        known |= {name: k for k, name in enumerate(fields)}
        codes, distinct = pd.factorize(self.columns["field"])
        names = [str(name).strip() for name in distinct] + [""]  # A missing name has code −1.
        indices = [known.get(name, known.get(name.casefold(), -1)) for name in names]
        field = self.columns["field"] = np.array(indices, np.int16)[codes]

        def unknown(k: int) -> str:
            name = names[codes[k]]
            return f"the model has no field '{name}'. {suggest(name, fields)[:-1]}"

        self._refuse(field < 0, unknown)

    def _check_values(self) -> None:
        value, noise = self.columns["value"], self.instrument.noise
        self._refuse(
            ~noise.allows(value),
            lambda k: (
                f"the value is {value[k]:.15g}, and obs.noise={self.obs.noise} takes "
                f"{noise.gives}. Correct it, list it in obs.fill_value if it marks a gap, or "
                "choose another obs.noise"
            ),
        )

    def _find_sigma(self) -> None:
        sigma, noise = self.instrument.sigma[self.columns["field"]], self.instrument.noise
        if "sigma" in self.columns and noise.has_sigma:
            np.copyto(sigma, self.columns["sigma"], where=~np.isnan(self.columns["sigma"]))
        if share := self.instrument.relative_sigma:
            np.add(sigma, share * np.abs(self.columns["value"]), out=sigma, where=sigma >= 0)
        self._refuse(
            (sigma <= 0) | np.isinf(sigma),
            lambda k: f"sigma is {sigma[k]:g}. Make it positive, or list it in obs.fill_value",
        )
        self._refuse(
            sigma > noise.most_sigma, lambda k: f"sigma {self.instrument.too_wide(sigma[k])}"
        )
        self.columns["sigma"] = sigma


def rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _spelled(flag: float | str) -> str:
    """One spelling for 1, 1.0 and '1'."""
    try:
        return f"{float(flag):.15g}".replace("nan", "blank")
    except ValueError:
        return str(flag).strip()


def _either(words: Sequence[str]) -> str:
    return " or ".join(words[:6]) + " or others" * (len(words) > 6)
