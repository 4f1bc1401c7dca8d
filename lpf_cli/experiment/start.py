"""The ensemble and the truth before a run's first cycle."""

import numpy as np

from lpf_cli.experiment.ranges import out_of_bounds
from lpf_cli.experiment.setup import Setup
from lpf_cli.filters.weights import Weights
from lpf_cli.messages.errors import remark
from lpf_cli.models.base import state_shape
from lpf_cli.models.climate import first_state
from lpf_cli.observations.keys import Observing
from lpf_cli.results.checkpoint import Checkpoint

USUAL_SIZES = (0.2, 1e4)
"""Of observed values, in units of σ. Outside this, the default σ was surely not meant."""


def initial_state(setup: Setup) -> Checkpoint:
    if setup.origin is not None:
        return _bounded(setup, setup.origin)
    context = setup.context
    truth = setup.truth.initial() if setup.truth else None
    if setup.initial is None:
        states = _drawn(setup)
    else:
        states = setup.initial.read(setup.engine.mine, context.model.dtype)
    if _identical(setup, states) and not setup.config.estimate:
        _warn_of_identical_members(setup)
    if _has_default_sigma(setup):
        _check_units(setup, states)
    return _bounded(setup, Checkpoint(0, states, np.zeros(context.particles), truth))


def _bounded(setup: Setup, start: Checkpoint) -> Checkpoint:
    context, states = setup.context, start.states
    for field, count in zip(context.model.fields, out_of_bounds(context, states), strict=True):
        if count:
            remark(
                f"{count} of the {context.particles} first members have {field} out of bounds, and "
                f"were brought within them. If such values are sound, widen bounds.{field}."
            )
    return start._replace(states=setup.engine.mended(states, states, Weights(start.log_weights)))


def _drawn(setup: Setup) -> np.ndarray:
    context, model, mine = setup.context, setup.context.model, setup.engine.mine
    states = np.empty((mine.stop - mine.start, *state_shape(model)), model.dtype)

    def draw(batch: slice) -> None:
        for k in range(batch.start, batch.stop):
            states[k] = first_state(model, context.seed, mine.start + k)

    context.forecaster.in_batches(draw, len(states))
    return states


def _identical(setup: Setup, states: np.ndarray) -> bool:
    team = setup.context.team
    first = team.from_first(states[0])
    return all(team.gather(all(np.array_equal(each, first, equal_nan=True) for each in states)))


def _warn_of_identical_members(setup: Setup) -> None:
    source = f"in {setup.config.initial}" if setup.initial else "from the model's `initial`"
    effect = (
        "They part only through the model's noise, so the filter trusts the start completely."
        if setup.context.model.noise_size
        else "The model has no noise to part them, so observations have no effect."
    )
    remark(f"The members {source} are identical. {effect} Give them the spread of your doubt.")


def _has_default_sigma(setup: Setup) -> bool:
    """On a user's model. The built-in ones bring a σ that suits them."""
    obs = setup.config.obs
    if setup.config.model.name != "custom" or obs.sigma != Observing.sigma or obs.relative_sigma:
        return False
    if not setup.observer.instrument.noise.additive:  # Its σ has no units.
        return False
    return setup.twin or obs.sigma in setup.observer.observe(1, None).sigma


def _check_units(setup: Setup, states: np.ndarray) -> None:
    model, network, sigma = setup.context.model, setup.observer.sample(), Observing.sigma
    predicted = network.predict(setup.engine.gather(network.read_all(states, model.dt)))
    for field in np.unique(network.sites.field):
        values = predicted[:, network.sites.field == field]
        size = np.sqrt(np.mean(values**2))
        if size > 0 and not USUAL_SIZES[0] < size / sigma < USUAL_SIZES[1]:
            effect = "say next to nothing" if size < sigma else "count as all but exact"
            remark(
                f"obs.sigma is at its default of {sigma:g}, and the observed {model.fields[field]} "
                f"starts at about {size:.2g}, so the observations {effect}. Give their error in "
                f"the model's units, such as obs.sigma={(values.std() or size) / 10:.1g}."
            )
