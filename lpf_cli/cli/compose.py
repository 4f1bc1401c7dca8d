"""From a command line to checked configs: one for a run, or one for each job of a sweep."""

import copy
import tempfile
import warnings
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.key_help import DEFAULT_CHOICES
from lpf_cli.cli.overrides import combinations, parse
from lpf_cli.cli.user_config import UserConfig, choose
from lpf_cli.config.schema import CODE_KEYS, Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.dotted import flatten, merged, set_key
from lpf_cli.errors import InputError
from lpf_cli.keys import UnknownKey, build, plain
from lpf_cli.usercode import absolute


@dataclass
class Job:
    config: Config
    given: dict[str, Any]
    """The overrides that made it."""


@dataclass
class Request:
    jobs: list[Job]
    sweep: bool
    launcher: list[str]


def config_loader(conf: Path) -> ConfigLoaderImpl:
    """Hydra's loader without its global state, which may be a calling program's."""
    if version.getbase() is None or not version.base_at_least("1.2"):
        version.setbase("1.3")
    setup_globals()
    return ConfigLoaderImpl(create_config_search_path(str(conf)))


def _without_hydra(loader: ConfigLoaderImpl, choices: list[str]) -> dict[str, Any]:
    """The config for some choices of options. Hydra's own section would triple the time."""
    overrides, files = loader._parse_overrides_and_create_caching_repo("config", choices)
    listed = create_defaults_list(
        files, "config", overrides, prepend_hydra=False, skip_missing=False
    )
    composed = loader._compose_config_from_defaults_list(listed.defaults, files)
    values: Any = OmegaConf.to_container(composed)
    return {key: value for key, value in values.items() if key != "hydra"}


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _quotient(total: Any, part: Any) -> int:
    """Whole division for conf/, at least one. The schema reports what is not a count."""
    counts = isinstance(total, int) and isinstance(part, int) and part > 0
    return max(1, total // part) if counts else 1


class Composer:
    def __init__(self, user: UserConfig) -> None:
        self.user, self._loader = user, config_loader(user.conf)
        self._composed: dict[str, Any] = {}
        OmegaConf.register_new_resolver("quotient", _quotient, replace=True)

    def _groups(self, chosen: dict[str, str]) -> dict[str, Any]:
        if repr(chosen) not in self._composed:
            self.user.stage(chosen)
            words = [f"{'+' * (k == 'experiment')}{k}='{v}'" for k, v in chosen.items()]
            words += ["+file=given"] * (self.user.file is not None)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._composed[repr(chosen)] = _without_hydra(self._loader, words)
        return copy.deepcopy(self._composed[repr(chosen)])

    def values(self, given: dict[str, Any]) -> dict[str, Any]:
        """The options that `given` chooses, with its other keys on top, all resolved."""
        chosen = {}
        keys: dict[str, Any] = {}
        for key, value in given.items():
            group = key.removesuffix(".name")
            if group in (*DEFAULT_CHOICES, "experiment"):
                chosen[group], implied = choose(self.user.conf, group, value)
                keys = implied | keys
            else:
                keys[key] = value
        try:
            values = self._groups(chosen)
            for key, value in keys.items():
                set_key(values, key, value)
            if "${" in repr(values):  # An interpolation may name a key that is at its default.
                names = {group: {"name": values[group].get("name")} for group in DEFAULT_CHOICES}
                values = merged(plain(build(Config, names)), values)
            resolved: Any = OmegaConf.to_container(OmegaConf.create(values), resolve=True)
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(f"The config cannot be put together: {first_line(error)}") from None
        return dict(resolved)

    def config(self, given: dict[str, Any]) -> Config:
        values = self.values(given)
        values.pop("sweep", None)
        for key, value in flatten(values).items():
            if key in CODE_KEYS and isinstance(value, str):
                set_key(values, key, absolute(value))
        return build(Config, values)

    def preset_sweep(self, given: dict[str, Any]) -> list[dict[str, Any]]:
        """The jobs that the config's `sweep` lists. The command line wins where both set a key."""
        lines = self.values(given).get("sweep") or []
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            raise InputError("sweep must be a list of lines such as `filter=pf,lpf seed=0,1`.")
        return [job | given for line in lines for job in combinations(parse(line.split(), True)[0])]


def _jobs(composer: Composer, rows: list[dict[str, Any]]) -> list[Job]:
    """In a sweep, a key is left out of the jobs that it does not apply to, unless that is all."""
    jobs: dict[str, Job] = {}
    unused: dict[str, UnknownKey] = {}
    for given in rows:
        while True:
            try:
                config = composer.config(given)
                break
            except UnknownKey as error:
                if error.key not in given:
                    raise
                unused[error.key] = error
                del given[error.key]
        jobs.setdefault(to_yaml(config), Job(config, given))
    for key in unused.keys() - {key for given in rows for key in given}:
        raise unused[key]
    return list(jobs.values())


def compose(arguments: Namespace) -> Request:
    words, multirun = arguments.overrides, arguments.multirun
    files = (arguments.config_dir, arguments.config_name, arguments.config)
    preset = any(word.lstrip("+").startswith("experiment=") for word in words)
    settings, launcher = parse(words, multirun or preset)
    with tempfile.TemporaryDirectory() as scratch:
        composer = Composer(UserConfig(Path(scratch), *files))
        rows, sweep = [], multirun
        for given in combinations(settings):
            listed = composer.preset_sweep(given)
            rows += listed or [given]
            sweep = sweep or bool(listed)
        jobs = _jobs(composer, rows)
    return Request(jobs, sweep or len(jobs) > 1 or bool(launcher), launcher)
