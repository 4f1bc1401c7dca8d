"""A user's YAML files, rewritten as Hydra wants them in a copy of the built-in conf/ folder.

Hydra itself passes over `.yml`, misreads byte-order marks, and prefers built-in files silently.
"""

import re
import shutil
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.key_help import CONF, DEFAULT_CHOICES, options
from lpf_cli.config.storage import is_stored
from lpf_cli.keys.dotted import Settings, flatten, set_key
from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.plugins.usercode import is_source
from lpf_cli.readers.encoding import encoding_of

SUFFIXES = (".yaml", ".yml")
GLOBAL = "# @package _global_\n"


def choose(conf: Path, group: str, value: object) -> tuple[str, Settings]:
    """The option that `group=value` means, and any keys that the value implies."""
    text, known = "none" if value is None else str(value).strip(), options(conf, group)
    for name in sorted(known, key=lambda name: name != text):
        if name.lower() == text.lower():
            return name, {}
    if group == "obs" and (size := re.fullmatch(r"grid(\d+)", text.lower())):
        return "grid", {"obs.points": int(size[1])}
    if "custom" in known and is_source(text):
        return "custom", {f"{group}.source": text}
    raise InputError(f"There is no {group}={text}. {suggest(text, known)}")


def read_yaml(path: Path) -> tuple[Settings, bool]:
    """A file's settings with dotted keys nested, and whether it declares itself global."""
    try:
        text = path.read_text(encoding_of(path), "replace")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    # Editors and web pages leave tabs and no-break spaces where YAML wants spaces.
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda lead: " " * len(lead[0].expandtabs(2)), text)
    text = re.sub(r"(?m)(?<=:)[\t\xa0]+|[ \t\xa0\x1a]+$", " ", text)
    try:
        values: Any = OmegaConf.to_container(OmegaConf.create(text))
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or str(error).partition("\n")[0]
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{place}: {reason or 'no keys'}. Write `key: value` lines."
        ) from None
    if not isinstance(values, dict):
        raise InputError(f"{path} holds a list. Write `key: value` lines.")
    nested: Settings = {}
    # Choices come first, so that `filter: lpf` and `filter.regions: 9` can stand together.
    for key, value in sorted(flatten(values).items(), key=lambda item: "." in item[0]):
        if key.removesuffix(".name") in DEFAULT_CHOICES and value is None:
            continue
        set_key(nested, f"{key}.name" if key in DEFAULT_CHOICES and value != {} else key, value)
    return nested, bool(re.search(r"(?m)^#\s*@package\s+_global_", text))


def _as_global(values: Settings, conf: Path, chosen: Mapping[str, str]) -> Settings:
    """Turn `filter: pf` and its like into a defaults list. Choices on the command line win."""
    picks: Settings = {}
    includes = []
    for key, kind in (("defaults", list), ("hydra", dict)):
        if not isinstance(values.get(key) or kind(), kind):
            raise InputError(
                f"{key} must be a {'list' if kind is list else 'section'}, as in Hydra."
            )
    for entry in values.pop("defaults", None) or []:
        if isinstance(entry, dict):
            picks |= {k.removeprefix("override ").lstrip("/"): v for k, v in entry.items()}
        elif entry not in ("_self_", "config", "/config"):
            includes.append(entry)
    hydra = flatten(values.pop("hydra", None) or {}, "hydra.")
    swept = [f"{k[21:]}={v}" for k, v in hydra.items() if k.startswith("hydra.sweeper.params.")]
    if swept:
        values["sweep"] = [" ".join(word.replace(" ", "") for word in swept)]
    for key in (*hydra, *picks):
        if key.startswith("hydra") and not key.startswith(("hydra.sweeper.params.", "hydra.mode")):
            raise InputError(f"{key} is not read from files. Give launchers on the command line.")
    if "experiment" in picks:
        includes.append(f"/experiment/{choose(conf, 'experiment', picks.pop('experiment'))[0]}")
    overrides = []
    for group in dict.fromkeys([*DEFAULT_CHOICES, *picks]):
        if group not in DEFAULT_CHOICES:
            raise InputError(
                f"defaults: there is no group '{group}'. {suggest(group, DEFAULT_CHOICES)}"
            )
        section = values.get(group) or {}
        name = section.get("name", picks.get(group))
        # A regime written out in full needs no file, and its name is only a label.
        if name is None or (group == "regime" and {"rossby", "froude", "dt"} <= section.keys()):
            continue
        option, implied = choose(conf, group, name)
        section.pop("name", None)
        if chosen.get(group, option) != option:
            # Of another choice's keys, only an observing system's general ones carry over.
            kept = ("every", "sigma", "field", "operator", "noise", "dof") if group == "obs" else ()
            values[group] = {key: section[key] for key in kept if key in section}
            continue
        overrides.append({f"override /{group}": option})
        for key, value in implied.items():
            set_key(values, key, value)
    return {"defaults": [*includes, "_self_", *overrides], **values}


def _write(path: Path, values: Settings, header: str = "") -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(header + yaml.safe_dump(values, sort_keys=False), "ascii")


class UserConfig:
    """`conf` holds the built-in options and the user's, with their single file as `file=given`."""

    def __init__(self, scratch: Path, folder: Path | None, name: str | None, file: Path | None):
        self.conf, self.file = CONF, file
        self._experiments: dict[str, Path] = {}
        self._keys: dict[str, Settings] = {}
        """The dotted keys that each of the user's files sets, by its name below `conf`."""
        if folder is not None and not folder.is_dir():
            raise InputError(f"--config-dir {folder} is not a folder. For a file, use --config.")
        if name and (file or not folder):
            raise InputError("--config-name goes with --config-dir, and not with --config.")
        if folder is not None and file is None:
            stem = name or "config"
            found = [folder / f"{stem}{end}" for end in ("", *SUFFIXES)]
            self.file = next((path for path in found if path.is_file()), None)
            if name and self.file is None:
                raise InputError(f"{folder} has no {name}.yaml. Check --config-name.")
        if folder is None and file is None:
            return
        self.conf = scratch / "conf"
        for path in CONF.rglob("*.yaml"):
            target = self.conf / path.relative_to(CONF)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
        for path in sorted(folder.glob("*/[!.]*")) if folder else ():
            if path.suffix.lower() in SUFFIXES:
                self._add_option(path)

    def _add_option(self, path: Path) -> None:
        group = path.parent.name
        target = self.conf / group / f"{path.stem}.yaml"
        if group == "experiment":
            self._experiments[path.stem] = path
            target.touch()
        elif group in DEFAULT_CHOICES:
            values, is_global = read_yaml(path)
            header = GLOBAL * is_global
            keys = flatten(values, "" if is_global else f"{group}.")
            self._keys[f"{group}/{path.stem}"] = {
                key: value for key, value in keys.items() if not key.endswith(("name", "defaults"))
            }
            if not is_global and "defaults" not in values:
                # The option starts from the built-in one that it names or shadows.
                named = values.get("name", path.stem) if group != "regime" else path.stem
                base = named if named in options(CONF, group) else DEFAULT_CHOICES[group]
                inherited, is_global = read_yaml(CONF / group / f"{base}.yaml")
                if group == "regime":
                    values.setdefault("name", path.stem)
                for key, value in flatten(values).items():
                    set_key(inherited, f"{group}.{key}" if is_global else key, value)
                values, header = inherited, GLOBAL * is_global
            _write(target, values, header)

    def stage(self, chosen: Mapping[str, str]) -> None:
        """Write the whole-run files as they apply under the command line's choices."""
        files = {f"experiment/{name}": path for name, path in self._experiments.items()}
        if self.file is not None:
            files["file/given"] = self.file
        for name, path in files.items():
            values = read_yaml(path)[0]
            if not values and path == self.file:
                raise InputError(f"{path} holds no settings. Write `key: value` lines.")
            try:
                values = _as_global(values, self.conf, chosen)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            _write(self.conf / f"{name}.yaml", values, GLOBAL)
            picks = [entry for entry in values.pop("defaults") if isinstance(entry, dict)]
            self._keys[name] = flatten(values) | {
                key.removeprefix("override /"): option
                for pick in picks
                for key, option in pick.items()
            }

    def keys_in(self, choices: Mapping[str, str | None], groups: Iterable[str]) -> Settings:
        """The dotted keys that the user's files set, of those files that are chosen in `groups`."""
        files = [self._keys.get(f"{group}/{choices.get(group)}", {}) for group in groups]
        return {key: value for keys in files for key, value in keys.items() if value != {}}

    @cached_property
    def stored(self) -> Settings:
        """The single file's settings if a run saved it, or else nothing."""
        values = read_yaml(self.file)[0] if self.file else {}
        return values if is_stored(values) else {}
