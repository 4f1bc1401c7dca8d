"""`--against`: differences from a reference, seed by seed.

The runs of a seed share their truth, so much of their scatter cancels in a difference.
"""

from dataclasses import replace

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.results.comparison import Place
from lpf_cli.results.points import Point, Sample


def differences(points: list[Point], against: Place) -> tuple[list[Point], list[str]]:
    """Each point less the one that has the values of `against` and is otherwise alike."""
    _check(points, against)
    references = _References([p for p in points if _matches(p, against)], against)
    found, alone = [], False
    for point in points:
        if _matches(point, against):
            found.append(replace(_less(point, point), is_reference=True))
        elif reference := references.of(point):
            found.append(_less(point, reference))
        else:
            found.append(replace(point, samples={}))
        alone |= bool(point.samples) and not (found[-1].samples or found[-1].lost)
    note = f"Some settings share no seed with a like run of {words(against)}, and have no value."
    return found, [note] * alone


def words(place: Place) -> str:
    return ", ".join(f"{key}={value}" for key, value in place.items())


def _has(point: Point, key: str, value: str) -> bool:
    """1, 1.0 and 1e0 are the same, and so are obs=grid8 and obs.points=8."""
    try:
        return point.group.text(key) == value or point.group.number(key) == float(value)
    except ValueError:
        return False


def _matches(point: Point, against: Place) -> bool:
    return all(_has(point, key, value) for key, value in against.items())


def _check(points: list[Point], against: Place) -> None:
    for key, value in against.items():
        if not any(_has(point, key, value) for point in points):
            known = filter(None, (point.group.text(key) for point in points))
            raise InputError(f"No run has {key}={value}. {suggest('', known)}")
    if not any(_matches(point, against) for point in points):
        raise InputError(f"No run has {words(against)} together. Give --against fewer keys.")


class _References:
    """Finds a point's reference. A key that only one of the two has does not part them."""

    def __init__(self, points: list[Point], against: Place) -> None:
        self._against = against
        self._by_keys: dict[frozenset[str], list[Point]] = {}
        for point in points:
            self._by_keys.setdefault(self._keys(point), []).append(point)
        self._tables: dict[object, dict[tuple[str, ...], list[Point]]] = {}

    def _keys(self, point: Point) -> frozenset[str]:
        return frozenset(point.place.keys() - self._against.keys())

    def _agreeing(self, point: Point, keys: frozenset[str]) -> list[Point]:
        """Among the references that have just these keys."""
        shared = tuple(sorted(keys & self._keys(point)))
        if (keys, shared) not in self._tables:
            table = self._tables[keys, shared] = {}
            for other in self._by_keys.get(keys, []):
                table.setdefault(tuple(other.place[key] for key in shared), []).append(other)
        return self._tables[keys, shared].get(tuple(point.place[key] for key in shared), [])

    def of(self, point: Point) -> Point | None:
        found = self._agreeing(point, self._keys(point))
        found = found or [other for keys in self._by_keys for other in self._agreeing(point, keys)]
        if len(found) > 1:
            first, second = found[:2]
            key = next(
                k for k in first.place | second.place if first.place.get(k) != second.place.get(k)
            )
            raise InputError(
                f"{words(point.place)} could be set against {len(found)} runs of "
                f"{words(self._against)}, which differ in {key}. Add --best {key}, or --against "
                f"{key}={first.group.text(key) or second.group.text(key)}."
            )
        return found[0] if found else None


def _less(point: Point, reference: Point) -> Point:
    """A seed that either has lost is lost to their difference."""
    samples = {
        seed: _minus(sample, reference.samples[seed])
        for seed, sample in point.samples.items()
        if seed in reference.samples
    }
    lost = {seed: fate for seed, fate in reference.lost.items() if seed in point.seeds}
    return replace(point, samples=samples, lost=lost | point.lost)


def _minus(sample: Sample, other: Sample) -> Sample:
    columns = {
        name: column._replace(value=column.value - other.value(name))
        for name, column in sample.columns.items()
    }
    return sample._replace(columns=columns)
