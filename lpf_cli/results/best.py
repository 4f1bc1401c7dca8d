"""`--best`: the best value of some keys at each point, by leave-one-seed-out cross-validation.

The least of several noisy means is too low, and the more so the more values were tried. So no
seed has a say in the value at which it is scored.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpf_cli.messages.errors import InputError
from lpf_cli.results.columns import Column, shortfall
from lpf_cli.results.points import Point


def best_of(points: list[Point], keys: Sequence[str]) -> tuple[list[Point], list[str]]:
    """A point for each value of the other keys, and notes. Each uses the keys that it has."""
    contests: dict[frozenset[tuple[str, str]], list[Point]] = {}
    for point in points:
        place = {key: value for key, value in point.place.items() if key not in keys}
        contests.setdefault(frozenset(place.items()), []).append(replace(point, place=place))
    winners, notes = [], list[str]()
    for rivals in contests.values():
        winner, note = _winner(rivals) if len(rivals) > 1 else (rivals[0], "")
        winners.append(replace(winner, edges=[k for k in keys if _at_edge(winner, rivals, k)]))
        notes.append(note)
    return winners, list(filter(None, dict.fromkeys(notes)))


def _at_edge(winner: Point, rivals: list[Point], key: str) -> bool:
    tried = {rival.group.number(key) for rival in rivals}
    numbers = [number for number in tried if number is not None]
    return len(numbers) > 1 and winner.group.number(key) in (min(numbers), max(numbers))


def _winner(rivals: list[Point]) -> tuple[Point, str]:
    """It has the settings that all seeds together choose, and each seed's own sample."""
    name, label = rivals[0].score, rivals[0].group.label(rivals[0].place)
    scored = [rival for rival in rivals if not np.isnan(rival.mean(name)[0])]
    if not scored:
        if all(rival.lost for rival in rivals):
            return rivals[0], ""
        raise InputError(f"The runs with {label} have no {name}. Choose another with --score.")
    column = next(s.columns[name] for s in scored[0].samples.values() if name in s.columns)
    # The seeds that a setting loses are apt to be its worst, so it cannot win on the others.
    sound = [rival for rival in scored if not rival.lost]
    if not sound:
        means = _shortfalls(column, np.array([rival.mean(name)[0] for rival in scored]))
        shares = np.array([len(rival.lost) / len(rival.seeds) for rival in scored])
        return scored[np.lexsort((means, shares))[0]], ""

    seeds = sorted(set.intersection(*(set(rival.samples) for rival in sound)))
    if not seeds:
        raise InputError(
            f"The runs with {label} have no seed in common, so --best cannot compare them. Run "
            "every value with the same seeds."
        )
    table = np.array([[rival.samples[seed].value(name) for seed in seeds] for rival in sound])

    def chosen_by(scores: np.ndarray) -> Point:
        return sound[np.argmin(_shortfalls(column, scores.mean(axis=1)))]

    winner = chosen_by(table)
    if len(seeds) == 1:
        note = "Where the values share only one seed, it both chose and scored: that flatters."
        return replace(winner, samples={seeds[0]: winner.samples[seeds[0]]}), note
    samples = {
        seed: chosen_by(np.delete(table, k, axis=1)).samples[seed] for k, seed in enumerate(seeds)
    }
    spare = any(len(rival.samples) > len(seeds) for rival in sound)
    return replace(winner, samples=samples), "Seeds that some values lack are left out." * spare


def _shortfalls(column: Column, means: np.ndarray) -> np.ndarray:
    found = shortfall(column, means)
    if found is None:
        raise InputError(
            f"No value of {column.name} is better than another, so --best cannot choose by it. "
            "Give --score an error, such as rmse_mean or crps_domain with its field."
        )
    return np.nan_to_num(found, nan=np.inf, posinf=np.inf)
