"""What a run observed, and the stored moments of each field's innovations."""

from copy import copy

import numpy as np

from lpf_cli.results.columns import observed_fields
from lpf_cli.results.reader import Result


def assimilates(result: Result) -> bool:
    free = result.config["filter"]["name"] == "free"
    return not free and bool(result["diagnostics/observations"].any())


def observed_indices(result: Result) -> list[int]:
    if "innovations/count" in result:
        return np.flatnonzero(result["innovations/count"].any(axis=0)).tolist()
    return [result.fields.index(name) for name in observed_fields(result)]


class Moments:
    """`innovations/*` in the cycles from index `first` on that observed the field.

    A cycle with a wild value is left out, since that one would rule every mean.
    """

    def __init__(self, result: Result, field: int, first: int = 0) -> None:
        self._result, self._field, self.cycles = result, field, np.empty(0, int)
        if "innovations/count" in result:
            tame = result["diagnostics/wild"] == 0
            counted = tame & (result["innovations/count"][:, field] > 0)
            self.cycles = first + np.flatnonzero(counted[first:])

    def __len__(self) -> int:
        return len(self.cycles)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._result[f"innovations/{name}"][self.cycles, self._field]

    def where(self, chosen: np.ndarray) -> "Moments":
        some = copy(self)
        some.cycles = self.cycles[chosen]
        return some

    def mean(self, name: str) -> float:
        """Over all observations. NaN if no cycle has it."""
        known = ~np.isnan(self[name])
        return float(np.sum((self[name] * self["count"])[known]) / np.sum(self["count"][known]))

    def observed_variance(self) -> float:
        """Over places and times together, in units of σ²."""
        weight, centre = self["count"] * self["precision"], self["observed_mean"]
        between = weight @ (centre - np.average(centre, weights=weight)) ** 2 / self["count"].sum()
        return self.mean("observed_variance") + float(between)
