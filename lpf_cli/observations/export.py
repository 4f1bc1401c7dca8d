"""Writing observations as the CSV that `obs=file` reads."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.observer import Observer
from lpf_cli.results.files import replacing


@contextmanager
def writing_csv(path: Path, observer: Observer) -> Iterator[Callable[[int, Observations], None]]:
    """A function that appends one cycle's observations, with every digit."""
    obs, model = observer.obs, observer.instrument.model
    timed = getattr(obs, "steps", None) is not None
    header = ["time" if timed else "cycle", "x", "y", "field", "value"]
    header += ["sigma"] * observer.instrument.noise.has_sigma + ["holdout"] * observer.holds_out
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)

        def add(cycle: int, observations: Observations) -> None:
            network, sites = observations.network, observations.sites
            columns = {
                "cycle": np.full(len(network), cycle),
                "time": ((cycle - 1) * obs.every + network.steps) * float(model.dt),
                "x": sites.x,
                "y": sites.y,
                "field": np.array(model.fields)[sites.field],
                "value": observations.observed,
                "sigma": observations.scale,
                "holdout": network.held.astype(int),
            }
            writer.writerows(zip(*(columns[name].tolist() for name in header), strict=True))

        yield add
