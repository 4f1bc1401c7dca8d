"""Keys that a user set and that would do nothing: doing what was meant, or saying so."""

from collections.abc import Iterable, Iterator, Mapping

from lpf_cli.config.schema import Config
from lpf_cli.keys.declaration import fields_on_path, needs_of
from lpf_cli.keys.dotted import Settings

MEANT: dict[str, Settings] = {
    "filter.radius": {"filter.taper": "gaspari_cohn"},
    "filter.radius_km": {"filter.taper": "gaspari_cohn"},
    "filter.alpha": {"filter.taper": "exponential", "filter.taper_from": "auto"},
    "filter.overlap": {"filter.halo": None, "filter.taper_from": "auto"},
    "filter.halo": {"filter.taper_from": "auto"},
}
"""A key that counts under just one value of another plainly asks for that value. A taper from the
core suits only the halo and the shape that it was tuned with."""


def meant(own: Settings, stated: Iterable[str]) -> Settings:
    """What the user's `own` keys ask for, unless it is `stated` already or they disagree."""
    asked: dict[str, set[object]] = {}
    for name, implied in MEANT.items():
        for other, value in implied.items():
            if own.get(name) is not None and other not in stated:
                asked.setdefault(other, set()).add(value)
    return {name: values.pop() for name, values in asked.items() if len(values) == 1}


def lacking(config: Config, name: str) -> list[str]:
    """The settings without which a key, or the section that holds it, does nothing."""
    needs = [need for field in fields_on_path(config, name) for need in needs_of(field)]
    return [need.setting for need in needs if not need.holds(config)]


def remarks(jobs: Iterable[tuple[Config, Mapping[str, object]]]) -> Iterator[str]:
    """A sentence on each of the user's keys that counts in none of the jobs."""
    wanted: dict[str, list[str]] = {}
    for config, own in jobs:
        for name, value in own.items():
            if value is not None and wanted.get(name) != []:
                wanted[name] = lacking(config, name)
    alike: dict[str, list[str]] = {}
    for name, settings in wanted.items():
        if settings:
            alike.setdefault(", and ".join(settings), []).append(name)
    for setting, names in alike.items():
        has, it_counts = ("has", "It counts") if len(names) == 1 else ("have", "They count")
        yield (f"{' and '.join(names)} {has} no effect here. {it_counts} only with {setting}.")
