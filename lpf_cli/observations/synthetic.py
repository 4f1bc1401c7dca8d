"""Observations drawn from a truth."""

from collections.abc import Sequence

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.models.base import Model, field_offset
from lpf_cli.observations.layouts import Layout
from lpf_cli.observations.likelihood import Law, Observations, predict
from lpf_cli.observations.sites import Sites


class Synthetic:
    """Observes `fields` (ascending indices) on a layout, or at that many random sites a cycle.

    Sites come in the order that a file's rows are sorted to (field, y, x), so that feeding them
    back gives the same sums.
    """

    def __init__(
        self,
        model: Model,
        layout: Layout | int,
        sigma_by_field: dict[int, float],
        law: Law,
        dropout: float,
        seed: int,
    ) -> None:
        self.model, self.layout, self.law = model, layout, law
        self.dropout, self.seed = dropout, seed
        self.fields: Sequence[int] = sorted(sigma_by_field)
        self._sigma = np.array([sigma_by_field.get(k, np.nan) for k in range(len(model.fields))])
        self._recent: tuple[np.ndarray, Sites] | None = None

    def _sites(self, cycle: int) -> Sites:
        grid = self.model.grid
        points = None if isinstance(self.layout, int) else self.layout(cycle)
        if self._recent is not None and self._recent[0] is points:
            return self._recent[1]
        rng = stream(self.seed, Purpose.SITES, cycle)
        if points is None:
            assert isinstance(self.layout, int)
            x, y = rng.random((2, self.layout)) * [[grid.x.length], [grid.y.length]]
            if len(grid.shape) == 1:
                y[:] = grid.y.length / 2
            places = [(x, y)] * len(self.fields)
        else:
            places = [grid.coordinates(points, field_offset(self.model, k)) for k in self.fields]
        x, y = np.concatenate(places, axis=1)
        field = np.repeat(self.fields, len(places[0][0]))
        order = np.lexsort((x, y, field))
        order = order[rng.random(len(order)) >= self.dropout]
        sites = Sites(self.model, x[order], y[order], field[order])
        if points is not None and not self.dropout:
            self._recent = points, sites
        return sites

    def at(self, cycle: int, truth: np.ndarray | None) -> Observations:
        assert truth is not None
        sites = self._sites(cycle)
        sigma = self._sigma[sites.field]
        noise = self.law.draw(stream(self.seed, Purpose.OBSERVATION_NOISE, cycle), len(sites))
        observed = predict(sites.values(truth[None]), self.law)[0] + sigma * noise
        return Observations(sites, observed, sigma, self.law)
