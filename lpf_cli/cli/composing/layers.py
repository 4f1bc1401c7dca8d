"""Merging the files of a config in Hydra's order, and noting which keys are the user's."""

from collections.abc import Collection
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import cast

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.composing.defaults_list import Order
from lpf_cli.cli.composing.interpolation import mentioned
from lpf_cli.cli.composing.overrides import with_numbers
from lpf_cli.cli.composing.sweep_lines import SWEEPER
from lpf_cli.cli.composing.user_config import File, Pick, UserConfig, not_from_files
from lpf_cli.cli.composing.yaml_file import read_yaml
from lpf_cli.cli.key_help import DEFAULT_CHOICES
from lpf_cli.config.schema import Config
from lpf_cli.keys.declaration import fields_of
from lpf_cli.keys.dotted import Settings, flatten, merged, nested, without
from lpf_cli.legacy.translation import unwritten
from lpf_cli.messages.errors import InputError, first_line

ANY_LAYOUT = ("every", "sigma", "field", "operator", "noise", "dof")
"""The keys of `obs` that hold whichever layout is chosen."""


@dataclass
class Layers:
    """What the files give for one choice of options."""

    choices: dict[str, str | None]
    missing: list[str]
    values: Settings = field(default_factory=dict)
    stated: Settings = field(default_factory=dict)
    """The dotted keys that stand in the user's files, the most binding last."""
    own: Settings = field(default_factory=dict)
    """Those that do not come from a saved config."""
    saved: Settings = field(default_factory=dict)
    """The saved config among the files, without the sections that another choice replaced."""
    variables: dict[str, Path] = field(default_factory=dict)
    """The sections of the user's own groups, which are there to be interpolated."""
    mentioned: set[str] = field(default_factory=set)
    """The names in the files' interpolations, also in those that a later key replaced."""
    warnings: list[str] = field(default_factory=list)


def _placed(file: File, package: str) -> Settings:
    """A file's keys, from the top of the config."""
    values = nested({package: file.values}) if package and file.values else file.values
    values = cast(Settings, with_numbers("", values))
    if not isinstance(values.get("hydra") or {}, dict):
        raise InputError(f"{file.path}: hydra must be a section, as in Hydra.")
    for key in flatten(values.get("hydra") or {}, "hydra."):
        if not key.startswith((SWEEPER, "hydra.mode")):
            raise InputError(f"{file.path}: {not_from_files(key)}")
    return values


class _Merge:
    def __init__(self, user: UserConfig, order: Order, typed: Collection[str]) -> None:
        self._user, self._typed = user, typed
        self._files = [(file, package, _placed(file, package)) for file, package in order.files]
        self._config = OmegaConf.create()
        self._from: dict[str, File] = {}
        """The user's file that each of their keys stands in."""
        self.layers = Layers(order.choices, order.missing)

    def run(self) -> Layers:
        layers = self.layers
        for file, package, values in self._files:
            layers.mentioned |= mentioned(values)
            top = package.partition(".")[0]
            if top and top not in fields_of(Config) and values:
                layers.variables[top] = file.path
            self._add(file, values)
        layers.values = cast(Settings, OmegaConf.to_container(self._config))
        for group in DEFAULT_CHOICES:
            section = layers.values.get(group) or {}
            if isinstance(section, dict) and "name" not in section:  # No file says what it is.
                usual = read_yaml(self._user.default_option(group)).values
                layers.values[group] = cast(Settings, with_numbers(group, usual)) | section
        layers.own = {key: v for key, v in layers.stated.items() if not self._from[key].saved}
        return layers

    def _add(self, file: File, values: Settings) -> None:
        picked = {}
        for group, pick in file.picks.items():
            if self._stands(group, pick):
                values, picked[group] = merged(nested(pick.implied), values), pick.option
            elif isinstance(values.get(group), dict):
                values = values | {group: self._carried_over(file, group, values[group])}
        if file.saved:
            values = self._as_saved(values, picked)
        if file.built_in:
            values = self._yielding(file, values)
        else:
            self._note(file, flatten(values) | picked)
        try:
            self._config.merge_with(values)
        except (OmegaConfBaseException, TypeError) as error:
            reason = first_line(error).rstrip(".")
            key = getattr(error, "full_key", None) or "its keys"
            raise InputError(f"{file.path}: {reason}. Check {key}.") from None

    def _stands(self, group: str, pick: Pick) -> bool:
        """Whether a file's choice is the final one."""
        if group == "regime" and pick.option not in self._user.options(group):
            # Only a label. It stands until a regime is chosen, by the command line or a later file.
            picks = [file.picks[group] for file, _, _ in self._files if group in file.picks]
            return group not in self._typed and picks[-1] is pick
        return self.layers.choices.get(group) == pick.option

    def _carried_over(self, file: File, group: str, section: Settings) -> Settings:
        """Of a file's keys for an option that was replaced, those that hold for the new one."""
        pick = file.picks[group]
        if file.saved or (pick.named and group in self._typed):
            return {key: section[key] for key in ANY_LAYOUT if group == "obs" and key in section}
        option: Settings = {}
        for other, _, values in self._files:
            option |= values.get(group, {}) if other.group.partition("/")[0] == group else {}
        declared = fields_of(Config)[group]
        kind = declared.metadata.get("kinds", {}).get(option.get("name"), declared.type)
        known = fields_of(kind) if isinstance(kind, type) and is_dataclass(kind) else {}
        # Any key may suit a user's class, though hardly one that was meant for a built-in part.
        was_custom = not self._user.is_built_in(group, pick.option)
        return {
            key: value
            for key, value in section.items()
            if key in known or ("extra" in known and was_custom)
            if key != "name" and not (pick.named and key in option)
        }

    def _as_saved(self, values: Settings, picked: Collection[str]) -> Settings:
        """A saved config takes nothing from below, as conf/ may have gained keys since it ran."""
        saved = without(values, DEFAULT_CHOICES.keys() - {*picked, "obs"})
        for group in picked:
            saved[group] = {"name": self._config[group].get("name")} | saved[group]
            values = values | {group: saved[group] | unwritten(saved[group])}
            self._config[group] = {}
        self.layers.saved = saved
        return values

    def _yielding(self, file: File, values: Settings) -> Settings:
        """A built-in file's keys, where a defaults list has put it after some of the user's."""
        kept = []
        for key, value in flatten(values).items():
            if (mine := self._from.get(key)) is None or self.layers.stated[key] == value:
                continue
            if mine.is_option and not key.startswith(f"{file.group}."):
                kept.append(key)  # The user's own `obs` goes above a model's usual one.
                continue
            del self.layers.stated[key], self._from[key]
            self.layers.warnings.append(
                f"{key} of {mine.path} has no effect: {file.group}={file.path.stem} comes after it "
                "and sets that key too. To keep yours, put `_self_` last in the defaults list."
            )
        return without(values, kept)

    def _note(self, file: File, keys: Settings) -> None:
        for key, value in keys.items():
            group = key.removesuffix(".name")
            key = group if group in DEFAULT_CHOICES else key
            if value not in ({}, MISSING):
                self.layers.stated.pop(key, None)
                self.layers.stated[key], self._from[key] = value, file


def layers_of(user: UserConfig, order: Order, typed: Collection[str]) -> Layers:
    """`typed` has the groups that the command line chose in."""
    return _Merge(user, order, typed).run()
