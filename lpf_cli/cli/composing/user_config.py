"""The config files of one command, the user's and ours, as a repository that Hydra can ask.

Hydra's own passes over `.yml`, misreads byte-order marks and prefers built-in files in silence.
This one reads a file only once it is chosen, and spells our short forms out as defaults lists.
"""

import functools
import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hydra._internal.config_repository import ConfigRepository
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.composing.yaml_file import SUFFIXES, read_yaml
from lpf_cli.cli.key_help import CONF, DEFAULT_CHOICES
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import is_stored
from lpf_cli.keys.dotted import Settings, flatten, nested
from lpf_cli.keys.parsing import declared
from lpf_cli.messages.errors import InputError, first_line, suggest
from lpf_cli.plugins.usercode import is_source

GLOBAL = "_global_"
EXPERIMENT = "experiment"
_PIN = re.compile(r"[^\s']*\0(\d+)")
"""How `UserConfig.pin` names a file. No real name holds a null character."""

Entry = str | dict[str, object]
"""A line of a defaults list."""


class Pick(NamedTuple):
    """A choice in one of the built-in groups."""

    option: str
    implied: Settings
    """The keys that go with it, as `obs.points` does with grid8."""
    named: bool = False
    """Whether a file gave it among its keys, as `filter: pf`, and not in its defaults list."""


@dataclass
class File:
    path: Path
    group: str = ""
    package: str | None = GLOBAL
    values: Settings = field(default_factory=dict)
    defaults: list[Entry] = field(default_factory=list)
    picks: dict[str, Pick] = field(default_factory=dict)
    built_in: bool = False
    saved: bool = False
    """Whether a run wrote it."""

    @property
    def is_option(self) -> bool:
        """Whether it belongs to one of the built-in groups."""
        return self.group.partition("/")[0] in DEFAULT_CHOICES


def _yaml_files(folder: Path) -> dict[str, Path]:
    """By their stems. `.yaml` goes before `.yml`."""
    try:
        paths = sorted(folder.iterdir(), reverse=True)
    except OSError:
        return {}
    return {
        path.stem: path
        for path in paths
        if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")
    }


def _file_at(path: Path) -> Path | None:
    """Its ending may be left out."""
    is_whole = path.suffix.lower() in SUFFIXES and path.is_file()
    return path if is_whole else _yaml_files(path.parent).get(path.name)


def _main_files(folder: Path | None, name: str | None, files: Sequence[Path]) -> list[Path]:
    if folder is not None and not folder.is_dir():
        raise InputError(f"--config-dir {folder} is not a folder. For a file, use --config.")
    if name and (files or not folder):
        raise InputError("--config-name goes with --config-dir, and not with --config.")
    if files or folder is None:
        return list(files)
    found = folder / name if name and (folder / name).is_file() else None
    found = found or _file_at(folder / (name or "config"))
    if name and found is None:
        raise InputError(f"{folder} has no {name}.yaml. Check --config-name.")
    return [found] if found else []


class UserConfig(ConfigRepository):
    """Hydra gets each file's defaults list and package. `layers.py` merges the keys."""

    def __init__(self, folder: Path | None, name: str | None, files: Sequence[Path]) -> None:
        self.conf, self.sources = CONF, []
        self._main = _main_files(folder, name, files)
        self._folders = [folder] if folder else []
        for path in reversed(self._main):
            if not (values := read_yaml(path).values):
                raise InputError(f"{path} holds no settings. Write `key: value` lines.")
            if "defaults" in values:  # As in Hydra, its groups are the folders beside it.
                self._folders.append(path.parent)
        self._folders.append(self.conf)
        self._pinned: list[File] = []
        self.options = functools.cache(self._options)
        self.is_group = functools.cache(self._is_group)
        self.file = functools.cache(self._file)
        self.main = [self.pin(self._read(path, "")) for path in self._main]

    def _options(self, group: str) -> dict[str, Path]:
        found = [_yaml_files(folder / group) for folder in reversed(self._folders)]
        return dict(sorted({stem: path for each in found for stem, path in each.items()}.items()))

    def _is_group(self, key: str) -> bool:
        """Whether a key picks files: `experiment`, or a folder of the user's."""
        group = key.partition("@")[0]
        if group in DEFAULT_CHOICES or any(group == name for name, _, _ in declared(Config)):
            return False
        return group == EXPERIMENT or not all(
            self.is_built_in(group, o) for o in self.options(group)
        )

    def is_built_in(self, group: str, option: str) -> bool:
        path = self.options(group).get(option)
        return path is not None and path.is_relative_to(self.conf)

    def spelled(self, group: str, text: str) -> str | None:
        """The group's option of that name, in any case."""
        if text in self.options(group) or self._find(f"{group}/{text}"):
            return text
        return next((name for name in self.options(group) if name.lower() == text.lower()), None)

    def refusal(self, group: str, text: str) -> str:
        return f"There is no {group}={text}. {suggest(text, self.options(group))}"

    def pick(self, group: str, value: object) -> Pick:
        """What `group=value` means. An unknown option is refused only if it stays chosen."""
        text = str(value).strip()
        if "${" in text:
            with suppress(OmegaConfBaseException):  # It may name a key, which is not known yet.
                text = str(OmegaConf.create({"text": text}).text)
        if option := self.spelled(group, text):
            return Pick(option, {})
        if group == "obs" and (size := re.fullmatch(r"grid(\d+)", text.lower())):
            return Pick("grid", {"obs.points": int(size[1])})
        if "custom" in self.options(group) and is_source(text):
            return Pick("custom", {f"{group}.source": str(value).strip()})
        return Pick(text, {})

    def typed_pick(self, group: str, text: str) -> Pick:
        """A choice on the command line, which nothing can replace."""
        pick = self.pick(group, text)
        if not self.spelled(group, pick.option):
            raise InputError(self.refusal(group, text))
        return pick

    def pin(self, file: File, name: str = "") -> str:
        """A name for just this file, since another folder may hold one that is called the same."""
        self._pinned.append(file)
        return f"{name}\0{len(self._pinned) - 1}"

    def with_paths(self, message: str) -> str:
        """One of Hydra's messages, with the files that our pins stand for."""
        return _PIN.sub(lambda pin: str(self._pinned[int(pin[1])].path), message)

    def _find(self, name: str) -> Path | None:
        return next(filter(None, (_file_at(folder / name) for folder in self._folders)), None)

    def _file(self, name: str) -> File | None:
        if pin := _PIN.search(name):
            return self._pinned[int(pin[1])]
        path = self._find(name)
        return self._read(path, posixpath.dirname(name)) if path else None

    def _read(self, path: Path, group: str, above: tuple[Path, ...] = ()) -> File:
        """`above` has the files that build on this one."""
        if path.resolve() in above:
            raise InputError(f"{path} builds on itself. Take it out of a defaults list.")
        values, package = read_yaml(path)
        entries = values.pop("defaults", None)
        if package is None and group.partition("/")[0] in (EXPERIMENT, ".."):
            package = GLOBAL
        file = File(path, group, package, built_in=path.is_relative_to(self.conf))
        is_whole = package == GLOBAL or (package is None and not group)
        file.values = nested(_with_names(values) if is_whole else values)
        file.saved = is_whole and is_stored(file.values)
        if not isinstance(entries, list | None):
            raise InputError(f"{path}: defaults must be a list, as in Hydra.")
        listed = [self._entry(file, entry, is_whole, above) for entry in entries or []]
        if file.is_option and not is_whole and entries is None and not file.built_in:
            listed.append(self._built_in_below(file, is_shared=bool(above)))
        listed += ["_self_"] * ("_self_" not in listed)
        if is_whole and not file.is_option:
            # As a file of their own beside `_self_`, these choices take its place in the order.
            listed.insert(listed.index("_self_"), self.pin(self._named_choices(file)))
        # Hydra wants overrides last, wherever they were written.
        file.defaults = sorted(filter(None, listed), key=_is_override)
        return file

    def _entry(
        self, file: File, entry: object, is_whole: bool, above: tuple[Path, ...]
    ) -> Entry | None:
        """A line of a file's defaults list as Hydra wants it, if it has a use for it."""
        if isinstance(entry, str):
            is_plain = entry == "_self_" or "${" in entry
            return entry if is_plain else self._included(file, str(entry), above)
        if not isinstance(entry, dict) or len(entry) != 1 or not str(*entry).strip("/ "):
            raise InputError(
                f"{file.path}: each line of defaults is `- FILE` or `- GROUP: OPTION`."
            )
        ((key, value),) = entry.items()
        *keywords, group = str(key).split()
        name = group.lstrip("/")
        if name.partition("/")[0] == "hydra":
            raise InputError(f"{file.path}: {not_from_files(name)}")
        if isinstance(value, list):
            value = [str(each) for each in value]
        elif value is not None:
            value = str(value)
        if is_whole and name in DEFAULT_CHOICES:
            group = f"/{name}"
            if isinstance(value, str):
                file.picks[name] = self.pick(name, value)
                value = file.picks[name].option
        elif is_whole and name == EXPERIMENT:
            group, keywords = f"/{name}", [word for word in keywords if word != "override"]
            if isinstance(value, str):
                value = self.spelled(name, value) or value
                if file.group == EXPERIMENT:  # It builds on the other, and does not replace it.
                    return self._included(file, f"{group}/{value}", above)
        return {" ".join([*keywords, group]): value}

    def _included(self, file: File, entry: str, above: tuple[Path, ...]) -> str | None:
        """The file that another builds on: beside that, or else in the folders of options."""
        name, at, package = entry.partition("@")
        full = posixpath.normpath(posixpath.join(file.group, name)).lstrip("/")
        places = [file.path.parent / name] * (not name.startswith("/"))
        places += [folder / full for folder in self._folders]
        found = [path for path in map(_file_at, places) if path and not path.samefile(file.path)]
        if full == "config" and any(
            found[0].samefile(path) for path in (self.conf / "config.yaml", *self._main)
        ):
            return None  # Every run builds on these.
        if not found:
            raise InputError(
                f"{file.path} builds on '{name}', but there is no other file of that name beside "
                "it. Check its defaults list."
            )
        base = self._read(found[0], posixpath.dirname(full), (*above, file.path.resolve()))
        if ".." in name and base.package is None:  # Hydra would make a section of the dots.
            base.package = base.group.replace("/", ".") or GLOBAL
        return self.pin(base, name) + at + package

    def _built_in_below(self, file: File, is_shared: bool) -> str | None:
        """A user's option starts from the built-in one that it names or shadows.

        Else it starts from the default, unless it only holds keys that other options share.
        """
        group, stem = file.group.partition("/")[0], file.path.stem
        named = stem if group == "regime" else str(file.values.get("name", stem))
        path = _yaml_files(self.conf / group).get(named)
        if file.package not in (None, group) or (is_shared and path is None):
            return None
        if group == "regime":
            file.values.setdefault("name", stem)
        return self.pin(self._read(path or self.default_option(group), group))

    def default_option(self, group: str) -> Path:
        return self.conf / group / f"{DEFAULT_CHOICES[group]}.yaml"

    def _named_choices(self, file: File) -> File:
        """Take `filter: pf` and its like out of a file's keys, and make overrides of them."""
        choices = File(file.path, built_in=file.built_in)
        for group in DEFAULT_CHOICES:
            section = file.values.get(group)
            if not isinstance(section, dict) or section.get("name") is None:
                continue
            pick = self.pick(group, section["name"])._replace(named=True)
            listed = file.picks.get(group)
            if listed and not self.is_built_in(group, listed.option) and not pick.implied:
                continue  # Beside an option of the user's, it is a key like any other.
            file.picks[group] = pick
            # A regime written out in full needs no file, and its name is only a label.
            is_full = group == "regime" and {"rossby", "froude", "dt"} <= section.keys()
            if not is_full:
                del section["name"]
            if not is_full or pick.option in self.options(group):
                choices.defaults.append({f"override /{group}": pick.option})
        return choices

    def load_config(self, config_path: str) -> ConfigResult | None:
        if (file := self.file(config_path)) is None:
            return None
        try:
            defaults = self._create_defaults_list(config_path, OmegaConf.create(file.defaults))
        except OmegaConfBaseException as error:
            reason = first_line(error)
            raise InputError(f"{file.path}: {reason}. Check its defaults list.") from None
        return ConfigResult(
            "lpf", str(file.path), OmegaConf.create(), {"package": file.package}, defaults
        )

    def config_exists(self, config_path: str) -> bool:
        return self.file(config_path) is not None

    def get_group_options(
        self, group_name: str, results_filter: ObjectType | None = ObjectType.CONFIG
    ) -> list[str]:
        return list(self.options(group_name))


def not_from_files(key: str) -> str:
    return f"{key} is not read from files. Give launchers on the command line."


def _is_override(entry: Entry) -> bool:
    return isinstance(entry, dict) and "override" in next(iter(entry)).split()[:-1]


def _with_names(values: Settings) -> Settings:
    """Dotted keys, with `filter: pf` as `filter.name: pf`, so that `filter.ess` can stand by it."""
    return {
        f"{key}.name" if key in DEFAULT_CHOICES and value != {} else key: value
        for key, value in flatten(values).items()
        if value is not None or key.removesuffix(".name") not in DEFAULT_CHOICES
    }
