"""Observations from a file: put in a fixed order, and served by cycle."""

import numpy as np

from lpf_cli.dates.calendar import Calendar
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.observations import holdout, ordering, wild
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import ObservationFile
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network
from lpf_cli.observations.preprocessing import MOST_STEPS, Preprocessing, rows
from lpf_cli.readers.table import Table, read_table

ORDER = ("step", "field", "y", "x", "value", "sigma", "offset")
"""Sums depend on the order of their terms, and results must not depend on the file's."""
SAMPLE_ROWS = 20_000
LONG_WAIT = 1000


class Recorded:
    """`cycles` is the run's length, or None if the file is to settle it."""

    def __init__(
        self,
        obs: ObservationFile,
        instrument: Instrument,
        calendar: Calendar | None,
        cycles: int | None,
    ) -> None:
        if obs.holdout and obs.columns.holdout:
            raise InputError("obs.holdout and obs.columns.holdout are both set. Keep one.")
        self.obs, self.instrument = obs, instrument
        table = _read(obs, instrument, calendar)
        self.paths, self.place, self.number = tuple(table.paths), table.place, table.number
        preprocessing = Preprocessing(obs, instrument, table, calendar)
        self._columns = preprocessing.columns
        user = instrument.user_operator
        self._others = user.choose(table.others, str(obs.path)) if user else {}

        self._columns["row"] = np.arange(len(preprocessing.usable), dtype=np.int32)
        if preprocessing.removed:
            self._select(preprocessing.usable)
        if (order := ordering.sorting_order([self._columns[name] for name in ORDER])) is not None:
            self._select(order)
        if obs.holdout:
            lots = holdout.lots(self._columns["x"], self._columns["y"])
            self._columns["held"] = lots < holdout.cutoff(lots, obs.holdout)
        self.holds_out = bool(obs.holdout or obs.columns.holdout)

        self.last_cycle: int | None = self._cycle_of(-1)
        self._check_span(cycles)
        self.attributes = self._account(preprocessing, cycles)
        del self._columns["offset"]
        self._ranges: dict[int, tuple[float, float]] = {}
        self._recent: tuple[int, Network] | None = None

    def network(self, cycle: int) -> Network:
        if self._recent is None or self._recent[0] != cycle:
            self._recent = cycle, self._network_of(self._window(cycle))
        return self._recent[1]

    def sample(self) -> Network:
        count = len(self._columns["row"])
        chosen = np.random.default_rng(0).choice(count, min(count, SAMPLE_ROWS), replace=False)
        return self._network_of(np.sort(chosen))

    def observe(self, cycle: int, truth_values: np.ndarray | None) -> Observations:
        mine = self._window(cycle)
        value, sigma, row = (self._columns[name][mine] for name in ("value", "sigma", "row"))
        return Observations(self.network(cycle), value, sigma, self.instrument.noise, self, row)

    def usual_range(self, field: int) -> tuple[float, float]:
        if field not in self._ranges:
            mine = self._columns["field"] == field
            sigma = float(np.median(self._columns["sigma"][mine]))
            values = self.instrument.noise.stabilised(self._columns["value"][mine])
            self._ranges[field] = wild.usual_range(values, sigma)
        return self._ranges[field]

    def _select(self, index: np.ndarray) -> None:
        for columns in (self._columns, self._others):
            for name in columns:  # One at a time, so that only one is ever held twice.
                columns[name] = columns[name][index]

    def _cycle_of(self, index: int) -> int:
        return -(-int(self._columns["step"][index]) // self.obs.every)

    def _window(self, cycle: int) -> slice:
        ends = [(cycle - 1) * self.obs.every, cycle * self.obs.every]
        return slice(*np.searchsorted(self._columns["step"], ends, side="right"))

    def _network_of(self, index: slice | np.ndarray) -> Network:
        x, y, field, step, held = (
            self._columns[name][index] for name in ("x", "y", "field", "step", "held")
        )
        others = {name: column[index] for name, column in self._others.items()}
        steps = (step - 1) % self.obs.every + 1
        return self.instrument.network(x, y, field.astype(int), steps, held, others)

    def _check_span(self, cycles: int | None) -> None:
        """Times that are not the model's show as a run that is endless, or long without data."""
        step, row, first = self._columns["step"], self._columns["row"], self._cycle_of(0)
        mend = "Give model time, or dates with start= and time_unit="
        if cycles is None and step[-1] > MOST_STEPS * self.obs.every:
            raise InputError(
                f"{self.place(row[-1])} lies {step[-1]:.3g} model steps after the start. {mend}; "
                "or end the run with cycles=."
            )
        if first > (cycles or max(LONG_WAIT, self._cycle_of(-1) // 2)):
            end = f", and the run ends with cycle {cycles:,}" if cycles else ""
            remark(
                f"The first observation ({self.place(row[0])}) falls in cycle {first:,}{end}. "
                f"{mend}, if that is not meant."
            )

    def _account(self, preprocessing: Preprocessing, cycles: int | None) -> dict[str, int | str]:
        row, held = self._columns["row"], self._columns["held"]
        skipped, notes = sum(preprocessing.removed.values()), []
        if skipped:
            notes.append(f"Skipped {skipped} of the file's rows: {preprocessing.reasons()}.")
        if cycles and (late := len(row) - self._window(cycles).stop):
            end = preprocessing.moment(cycles * self.obs.every * self.instrument.model.dt)
            notes.append(f"Not used: {rows(late)} after the run's end, at {end}.")
        repeats = ordering.repeats([*map(self._columns.__getitem__, ORDER), *self._others.values()])
        if len(repeats):
            first = repeats[np.argmin(row[repeats])]
            notes.append(
                f"The file has {rows(len(repeats))} repeating an earlier one, such as "
                f"{self.place(row[first])}. Each counts as a further observation: remove "
                "those that are not."
            )
        if self.obs.columns.holdout and not held.any():
            notes.append(f"Nothing is held out: '{self.obs.columns.holdout}' flags no usable row.")
        return {
            "skipped_observations": skipped,
            "observation_notes": "\n".join(notes),
            "default_field": self.instrument.model.fields[self.instrument.fields[0]],
        }


def _read(obs: ObservationFile, instrument: Instrument, calendar: Calendar | None) -> Table:
    mapping = {role: name for role, name in vars(obs.columns).items() if name is not None}
    user = instrument.user_operator
    return read_table(
        obs.path,
        mapping,
        instrument.model.grid,
        calendar,
        fill_values=obs.fill_value or (),
        date_format=obs.date_format,
        others=False if user is None else user.reads_columns or (),
    )
