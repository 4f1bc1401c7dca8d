"""The localized particle filter. With one block it is the PF, and with one stage the bootstrap."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.filters.base import Analysis, Context, Window
from lpf_cli.filters.local import LocalFilter
from lpf_cli.filters.merge import Plan
from lpf_cli.filters.roughening import Outcome, Tempering, temper_blocks
from lpf_cli.filters.weights import Weights
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.models.base import basis_at
from lpf_cli.observations.sites import Sites


class TemperingFilter(LocalFilter):
    """Carries weights while their ESS is high enough, and otherwise tempers each block."""

    weighted = True

    def __init__(self, context: Context, blocks: Blocks, merge: str, rule: Tempering) -> None:
        super().__init__(context, blocks, merge)
        self.rule = rule

    def analyse(self, window: Window) -> Analysis:
        # A member without weight is only a placeholder, so every block must replace it.
        always = self.rule.always or bool(np.isneginf(window.weights.log).any())
        if not always and window.updated.ess >= self.rule.ess:
            return Analysis(window.forecast, window.updated)
        analysis, outcome = self.temper(window, self.rule._replace(always=always))
        analysis.diagnostics["tempering_steps"] = outcome.stages
        analysis.diagnostics["tempering_bounded"] = outcome.forced
        if self.regions == 1:
            constant = window.observations.log_constant()
            analysis.diagnostics["log_evidence"] = outcome.log_evidence[0] + constant
        return analysis

    @abstractmethod
    def temper(self, window: Window, rule: Tempering) -> tuple[Analysis, Outcome]: ...


class RougheningFilter(TemperingFilter):
    """Jitters each child with the model's roughening basis times `scale`, which may be zero."""

    def __init__(
        self, context: Context, blocks: Blocks, merge: str, rule: Tempering, scale: float
    ) -> None:
        super().__init__(context, blocks, merge, rule)
        self.scale = scale
        self._at_sites: tuple[Sites, np.ndarray] | None = None

    @cached_property
    def _basis(self) -> np.ndarray:
        model, points = self.context.model, self.merger.points
        flat = np.arange(points.start, points.stop)
        return np.stack([basis_at(model, field, flat) for field in range(len(model.fields))], 1)

    def _basis_at(self, sites: Sites) -> np.ndarray:
        if not self.scale:
            return np.empty((0, len(sites)), self.context.model.dtype)
        if self._at_sites is None or self._at_sites[0] is not sites:
            self._at_sites = sites, sites.roughening_basis()
        return self._at_sites[1]

    def temper(self, window: Window, rule: Tempering) -> tuple[Analysis, Outcome]:
        context = self.context
        data = self.local_data(window.observations, window.values)
        basis = self._basis_at(window.observations.sites)
        if len(data.sites) < basis.shape[1]:
            basis = basis.take(data.sites, axis=1)
        rng = stream(context.seed, Purpose.RESAMPLING, window.cycle)
        seeds = rng.integers(2**32, size=self.regions, dtype=np.uint32)[self.my_blocks]
        carried = window.weights.log_normalised
        mine = Outcome.untouched(self.my_count, context.particles, len(basis))
        context.workers.map(
            lambda part: temper_blocks(
                part.start, part.stop, data, basis, self.scale, carried, rule, seeds, mine
            ),
            context.workers.split(self.my_count),
        )
        outcome = Outcome(*map(context.team.join, mine))
        if self.scale:
            plan = Plan(outcome.ancestors, outcome.coefficients, self._basis)
        else:
            plan = Plan(outcome.ancestors, None)
        return Analysis(self.merger.apply(plan, window), Weights.equal(context.particles)), outcome
