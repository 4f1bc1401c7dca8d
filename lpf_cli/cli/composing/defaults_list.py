"""Which files make a config, and in what order. Hydra works that out from their defaults lists."""

import warnings
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hydra import version
from hydra._internal.defaults_list import OverrideMetadata, Overrides, _create_defaults_list
from hydra.core.default_element import GroupDefault, InputDefault
from hydra.errors import HydraException, MissingConfigException

from lpf_cli.cli.composing.user_config import Entry, File, UserConfig
from lpf_cli.cli.composing.yaml_file import read_yaml
from lpf_cli.cli.key_help import DEFAULT_CHOICES
from lpf_cli.messages.errors import InputError

Chosen = Mapping[str, str | list[str] | None]
"""The option of each group. One that is not built in may have several, or none."""


class Order(NamedTuple):
    files: list[tuple[File, str]]
    """Each with its package: the dotted name of the section that its keys go to."""
    choices: dict[str, str | None]
    missing: list[str]
    """The groups that are left at `???`."""


def use_hydra_1_3() -> None:
    if version.getbase() is None or not version.base_at_least("1.2"):
        version.setbase("1.3")


class _Choices(Overrides):
    """Hydra's record of choices, which it fills while it walks the lists from last to first.

    Hydra has one main file, and we have ours below the user's. So a group may be listed twice
    here: the last entry counts, and the others are emptied.
    """

    def __init__(self, user: UserConfig, chosen: Chosen) -> None:
        super().__init__(user, [])
        self._user = user
        self._suggested: dict[str, str | list[str] | None] = {}
        self.placed: dict[str, GroupDefault] = {}
        for key, option in chosen.items():
            self.override_choices[key] = option
            self.override_metadata[key] = OverrideMetadata(external_override=True)

    def add_override(self, parent_config_path: str, default: GroupDefault) -> None:
        file = self._user.file(parent_config_path)
        if file and file.built_in and file.is_option:  # A model's usual `obs` yields to any choice.
            self._suggested.setdefault(default.get_override_key(), default.value)
        else:
            super().add_override(parent_config_path, default)
            self.announce(self.override_choices)

    def announce(self, chosen: Chosen) -> None:
        """Let a `${model}` in a defaults list see these choices before their groups come up."""
        for key, option in chosen.items():
            if isinstance(option, str):
                self.known_choices.setdefault(key, option)

    def is_overridden(self, default: InputDefault) -> bool:
        return isinstance(default, GroupDefault)

    def override_default_option(self, default: GroupDefault) -> None:
        key = default.get_override_key()
        if key in self.placed:
            default.value = None
            return
        is_ours = default.group in DEFAULT_CHOICES  # The user's have a leading slash by now.
        if is_ours and key in self._suggested:
            default.value = self._suggested[key]
        usual = default.value
        super().override_default_option(default)
        if is_ours and default.value is None:  # A run cannot do without any of them.
            default.value = usual
        if default.value is not None or key not in DEFAULT_CHOICES:
            self.placed[key] = default

    def set_known_choice(self, default: InputDefault) -> None:
        if isinstance(default, GroupDefault) and default.value is not None:
            self.known_choices[default.get_override_key()] = default.get_name()

    def unused(self) -> dict[str, OverrideMetadata]:
        """The overrides of groups that no later entry of a user's has settled, either."""
        return {
            key: about
            for key, about in self.override_metadata.items()
            if not about.used
            and (key not in self.placed or self.placed[key].group in DEFAULT_CHOICES)
        }


def _root(user: UserConfig, appended: Chosen) -> str:
    """conf/config.yaml, with the user's files and the groups that the command line adds."""
    below: list[Entry] = []
    above: list[Entry] = []
    for key, chosen in appended.items():
        group, at, package = key.partition("@")
        options = [chosen] if isinstance(chosen, str) else chosen or []
        # The presets that ship are defaults like the rest of conf/, so the user's files win.
        ships = all(user.is_built_in(group, option) for option in options)
        (below if ships else above).extend(f"{group}/{option}{at}{package}" for option in options)
    path = user.conf / "config.yaml"
    groups = read_yaml(path).values["defaults"]
    return user.pin(File(path, defaults=[*groups, *below, *user.main, *above], built_in=True))


def _not_found(user: UserConfig, error: MissingConfigException) -> str:
    group, _, option = str(error.missing_cfg_file).rpartition("/")
    if not user.options(group):
        problem = f"There is no {error.missing_cfg_file}.yaml. Check the defaults list."
    else:
        problem = user.refusal(group, option)
    name = str(error).split("'")[1]
    file = user.file(name) if str(error).startswith("In '") else None
    return f"{file.path}: {problem}" if file and not file.built_in else problem


def order(user: UserConfig, chosen: Chosen, added: Collection[str] = ()) -> Order:
    """A group goes last if it is among `added`, as with Hydra's `+`, or if no list has it."""
    use_hydra_1_3()
    appended = {key: option for key, option in chosen.items() if key in added and option}
    choices = _Choices(user, {key: chosen[key] for key in chosen if key not in appended})
    choices.announce(chosen)
    try:
        with warnings.catch_warnings(action="ignore"):
            listed, _ = _create_defaults_list(user, _root(user, appended), choices, False, True)
    except MissingConfigException as error:
        raise InputError(_not_found(user, error)) from None
    except (HydraException, ValueError) as error:
        reason = user.with_paths(" ".join(str(error).split()))
        raise InputError(f"The config cannot be put together: {reason}") from None
    unused = choices.unused()
    if unlisted := [
        key for key, about in unused.items() if about.external_override and chosen[key]
    ]:
        return order(user, chosen, [*added, *unlisted])
    for key, about in unused.items():
        if (file := user.file(about.containing_config_path or "")) and key not in appended:
            raise InputError(
                f"{file.path} overrides {key}, which no defaults list has before it. Check the "
                "group's name, or choose it in the main file."
            )
    files = [(user.file(each.config_path or ""), each.package or "") for each in listed]
    missing = [
        key for key, each in choices.placed.items() if each.is_missing() and key not in appended
    ]
    return Order(
        [(file, package) for file, package in files if file], choices.known_choices, missing
    )
