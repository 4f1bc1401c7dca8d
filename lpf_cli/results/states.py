"""truth.h5: a simulated truth, in the form that `truth=FILE` reads."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lpf_cli.results.datasets import append, create_variable, stamp
from lpf_cli.results.files import open_for_writing, replacing


@contextmanager
def writing_truth(
    path: Path, fields: Sequence[str], axes_labels: Mapping[str, np.ndarray] | None = None
) -> Iterator[Callable[[np.ndarray], None]]:
    """A function that appends the truth of one cycle, from cycle 0 on."""
    with replacing(path) as temporary, open_for_writing(temporary, "w") as file:
        stamp(file)

        def add(state: np.ndarray) -> None:
            if "states" not in file:
                axes = ("cycle", "field", *("y", "x")[3 - state.ndim :])
                create_variable(
                    file, "states", axes, state[None], {"field": fields, **(axes_labels or {})}
                )
            append(file["cycle"], np.array([len(file["cycle"])]))
            append(file["states"], state[None])

        yield add
