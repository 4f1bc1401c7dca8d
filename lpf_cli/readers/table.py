"""A user's observations as columns, whatever the files that hold them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lpf_cli.dates import Calendar
from lpf_cli.errors import existing
from lpf_cli.geometry.grid import Grid
from lpf_cli.observations import table


class Table(NamedTuple):
    columns: dict[str, np.ndarray]
    others: dict[str, np.ndarray]
    place: Callable[[int], str]
    paths: list[Path]


def read_table(
    path: Path | None,
    mapping: Mapping[str, str | float],
    grid: Grid,
    calendar: Calendar | None = None,
    fill_values: Sequence[float | str] = (),
    date_format: str | None = None,
    others: bool = False,
) -> Table:
    path = existing(path, "obs.path")
    names = {role: str(name) for role, name in mapping.items()}
    columns, place = table.read_table(path, names, grid.y.size > 1)
    return Table(columns, {}, place, [path])
