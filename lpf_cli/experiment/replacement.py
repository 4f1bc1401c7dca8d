"""Members that the forecast lost beyond rescue."""

from collections import ChainMap
from dataclasses import replace

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.experiment.truth import BlowUp
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Window
from lpf_cli.models.forecast import Fate
from lpf_cli.numerics.streams import Purpose, stream


def replace_lost(window: Window, context: Context, weightless: bool) -> Window:
    """A window in which each lost member is a copy of a sound one, its donor.

    The copy has the donor's start and noise too, since some filters rerun the window.
    """
    is_lost = window.fates == Fate.LOST
    if not is_lost.any():
        return window
    lost, sound = (
        np.flatnonzero(is_lost),
        np.flatnonzero(~is_lost & np.isfinite(window.weights.log)),
    )
    rescue = context.forecaster.rescue
    if not rescue or not len(sound):
        raise BlowUp(window.cycle, f"member {lost[0]}" if len(sound) else "every member", rescue)
    source = np.arange(context.particles)
    source[lost] = stream(context.seed, Purpose.REPLACEMENT, window.cycle).choice(sound, len(lost))
    mine = range(context.particles)[context.team.share(context.particles)]

    def with_copies(members: np.ndarray) -> np.ndarray:
        my_donors = {donor: members[donor - mine.start] for donor in source[lost] if donor in mine}
        donors = ChainMap(*context.team.gather(my_donors))
        copied = members.copy()
        for member in set(lost).intersection(mine):
            copied[member - mine.start] = donors[source[member]]
        return copied

    weights = window.weights
    return replace(
        window,
        start=with_copies(window.start),
        noise=with_copies(window.noise),
        forecast=with_copies(window.forecast),
        values=with_copies(window.values),
        kept={name: with_copies(members) for name, members in window.kept.items()},
        parameters=window.parameters[source],
        weights=Weights(np.where(is_lost, -np.inf, weights.log)) if weightless else weights,
    )
