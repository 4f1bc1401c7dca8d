"""From settings to the model, the observing system and the filter that they name."""

from typing import Any

from lpf_cli.config.schema import Config
from lpf_cli.errors import InputError, suggest
from lpf_cli.filters import keys as schema
from lpf_cli.filters.base import Context, Filter, Free
from lpf_cli.filters.mcmc import McmcFilter, Moves
from lpf_cli.filters.particle import RougheningFilter
from lpf_cli.filters.roughening import Tempering
from lpf_cli.geometry.blocks import Blocks, Taper
from lpf_cli.models.base import Model


def _blocks(settings: Any, model: Model) -> Blocks:
    if not isinstance(settings, schema.Localizing):
        return Blocks(model.grid)
    taper = Taper(settings.taper, settings.alpha, settings.radius)
    return Blocks(model.grid, settings.regions, settings.overlap, settings.halo, taper)


def _kalman_filter(settings: schema.Etkf, context: Context, blocks: Blocks, merge: str) -> Filter:
    # Only these filters wait for SciPy's linear algebra to load.
    from lpf_cli.filters.hybrid import HybridFilter
    from lpf_cli.filters.kalman import KalmanFilter, Spreading
    from lpf_cli.filters.steering import Steering

    spreading = Spreading(
        settings.inflation, settings.relaxation, settings.rotation, settings.obs_inflation
    )
    if not isinstance(settings, schema.Hybrid):
        return KalmanFilter(context, blocks, merge, spreading)
    steering = Steering(settings.steering, settings.components, settings.steering_inflation)
    ess = settings.ess * context.particles
    return HybridFilter(context, blocks, merge, spreading, ess, steering)


def make_filter(config: Config, context: Context) -> Filter:
    settings, jitter, model = config.filter, config.jitter, context.model
    if settings.name == "free":
        return Free(context)
    blocks = _blocks(settings, model)
    if settings.name == "bootstrap":
        rule = Tempering(ess=0.0, most_stages=1, always=True, follow=False)
        return RougheningFilter(context, blocks, "linear", rule, scale=0.0)
    merge, merges = settings.merge.lower(), ["linear", *model.merges]
    if merge not in merges:
        raise InputError(f"This model has no filter.merge={merge}. {suggest(merge, merges)}")
    if isinstance(settings, schema.Etkf):
        return _kalman_filter(settings, context, blocks, merge)
    follow = getattr(settings, "outside", "") == "follow"
    rule = Tempering(settings.ess * config.particles, settings.max_stages, False, follow)
    if jitter.name != "mcmc":
        return RougheningFilter(context, blocks, merge, rule, getattr(jitter, "scale", 0.0))
    if not model.noise_size:
        raise InputError(
            "jitter=mcmc moves a model's noise, and this one has none. Use roughening."
        )
    if context.team.size > 1:
        raise InputError("jitter=mcmc runs in one process. Drop parallel=mpi, or use roughening.")
    moves = Moves(jitter.rho, jitter.moves, jitter.stop == "fixed")
    return McmcFilter(context, blocks, merge, rule, moves)
