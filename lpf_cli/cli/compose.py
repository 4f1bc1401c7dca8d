"""From a command line to checked configs: one for a run, or one for each job of a sweep."""

import copy
import functools
import importlib.util
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, cast

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.key_help import CONF, DEFAULT_CHOICES
from lpf_cli.cli.overrides import combinations, parse
from lpf_cli.cli.user_config import UserConfig, choose
from lpf_cli.config import inert, presets
from lpf_cli.config.schema import CODE_KEYS, Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.keys.dotted import Settings, flatten, merged, set_key
from lpf_cli.keys.parsing import UnknownKey, build, plain
from lpf_cli.legacy.translation import translated, unwritten
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.plugins import usercode

_FROM_A_RESOLVER = "InputError raised while resolving interpolation: "


@dataclass
class Job:
    config: Config
    given: Settings
    """The overrides that made it."""
    own: Settings = field(default_factory=dict)
    """Every key that the user set, in files too. A saved config's are not among them."""
    warnings: list[str] = field(default_factory=list)
    """On its settings from earlier releases."""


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


def _without_hydra(conf: Path, choices: tuple[str, ...]) -> tuple[Settings, Settings]:
    """The config for some choices, and each group's option."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The built-in files never change, and a notebook may start hundreds of runs.
        load = _load if conf == CONF else _load.__wrapped__
        return copy.deepcopy(load(conf, choices))


@functools.cache
def _load(conf: Path, choices: tuple[str, ...]) -> tuple[Settings, Settings]:
    """Hydra's own section is left out, as it triples the time."""
    loader = config_loader(conf)
    overrides, files = loader._parse_overrides_and_create_caching_repo("config", list(choices))
    listed = create_defaults_list(
        files, "config", overrides, prepend_hydra=False, skip_missing=False
    )
    composed = loader._compose_config_from_defaults_list(listed.defaults, files)
    values: Any = OmegaConf.to_container(composed)
    values.pop("hydra", None)
    return values, listed.overrides.known_choices


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _quotient(total: object, part: object) -> int:
    """Whole division for conf/, at least one. The schema reports what is not a count."""
    if isinstance(total, int) and isinstance(part, int) and part > 0:
        return max(1, total // part)
    return 1


def _installed(package: object) -> str:
    """The folder of an installed package, for data that ships in one. It is not imported."""
    spec = importlib.util.find_spec(str(package)) if str(package).isidentifier() else None
    if spec is None or not spec.submodule_search_locations:
        raise InputError(
            f"The package {package} is not installed. For the examples' data, install lpf-cli "
            "with its `examples` extra."
        )
    return spec.submodule_search_locations[0]


def _resolved(values: Settings) -> Settings:
    if "${" in repr(values):  # An interpolation may name a key that is at its default.
        names = {group: {"name": values[group].get("name")} for group in DEFAULT_CHOICES}
        values = merged(plain(build(Config, names)), values)
    return cast(Settings, OmegaConf.to_container(OmegaConf.create(values), resolve=True))


@functools.cache
def _standard(model: str) -> Config:
    """A built-in model as it comes."""
    values, _ = _without_hydra(CONF, (f"model={model}",))
    return build(Config, _resolved(values))


class Layers(NamedTuple):
    """What the files give for one choice of options."""

    values: Settings
    stated: Settings
    """The dotted keys that stand in the user's files."""
    own: Settings
    """Those that do not come from a saved config."""


class Composer:
    def __init__(self, user: UserConfig) -> None:
        self.user = user
        self._composed: dict[str, Layers] = {}
        self._load = functools.cache(usercode.load)
        OmegaConf.register_new_resolver("quotient", _quotient, replace=True)
        OmegaConf.register_new_resolver("installed", _installed, replace=True)

    def _layers(self, chosen: dict[str, str]) -> Layers:
        user = self.user
        user.stage(chosen)
        words = [f"{'+' * (k == 'experiment')}{k}='{v}'" for k, v in chosen.items()]
        words += ["+file=given"] * (user.file is not None)
        values, options = _without_hydra(user.conf, tuple(words))
        # A saved config takes nothing from conf/, which may have gained keys since it ran.
        for group in DEFAULT_CHOICES:
            if (saved := user.stored.get(group)) and chosen.get(group) in (None, saved.get("name")):
                values[group] = {k: v for k, v in values[group].items() if k in {"name", *saved}}
                values[group] |= unwritten(saved)
        in_options = user.keys_in(options, DEFAULT_CHOICES)
        in_files = user.keys_in(options, ["experiment", "file"])
        for key in in_options.keys() - in_files.keys():  # They go above a model's own settings.
            set_key(values, key, in_options[key])
        own = user.keys_in(options, ["experiment"]) if user.stored else in_files
        return Layers(values, in_options | in_files, in_options | own)

    def _values(self, given: Settings) -> tuple[Settings, Settings]:
        """The chosen options with the other keys on top, all resolved; and the user's own keys."""
        chosen = {}
        keys: Settings = {}
        for key, value in given.items():
            group = key.removesuffix(".name")
            if group in (*DEFAULT_CHOICES, "experiment"):
                chosen[group], implied = choose(self.user.conf, group, value)
                keys = implied | keys
            else:
                keys[key] = value
        try:
            if repr(chosen) not in self._composed:
                self._composed[repr(chosen)] = self._layers(chosen)
            values, stated, own = copy.deepcopy(self._composed[repr(chosen)])
            own |= chosen | keys
            for key, value in keys.items():
                set_key(values, key, value)
            self._add_presets(values, stated | chosen | keys)
            resolved = _resolved(values)
        except (HydraException, OmegaConfBaseException) as error:
            reason = first_line(error).removeprefix(_FROM_A_RESOLVER)
            raise InputError(f"The config cannot be put together: {reason}") from None
        for key, value in inert.meant(own, stated | keys).items():
            set_key(resolved, key, value)
        return resolved, own

    def _add_presets(self, values: Settings, stated: Settings) -> None:
        """Fill in the filter's and the jitter's settings that the user left open."""
        if not all(isinstance(values[group], dict) for group in DEFAULT_CHOICES):
            return  # The schema says what is wrong.
        conf, model = self.user.conf, values["model"].get("name")

        def set_ups() -> tuple[Config, Config]:
            own = {k: v for k, v in _resolved(values).items() if k != "sweep"}
            return _standard(model), build(Config, translated(own).values)

        def add(group: str, preset: Settings) -> None:
            if self._is_saved(values, group):
                return
            # A jitter's keys go with the jitter that the user had in mind.
            own_jitter = any(key.partition(".")[0] == "jitter" for key in stated)
            for key, value in preset.items():
                if key not in stated and not (key == "jitter.name" and own_jitter):
                    set_key(values, key, value)

        name = values["filter"].get("name")
        if values.get("presets") == "adaptive":
            add("filter", presets.adaptive(conf, model, name))
        else:
            add("filter", presets.for_filter(conf, model, name, set_ups))
        add("jitter", presets.for_jitter(conf, model, values["jitter"].get("name")))

    def _is_saved(self, values: Settings, group: str) -> bool:
        """Whether a group's settings come from a saved config."""
        saved, section = self.user.stored.get(group), values[group]
        return isinstance(section, dict) and (saved or {}).get("name") == section.get("name")

    def job(self, given: Settings) -> Job:
        values, own = self._values(given)
        values.pop("sweep", None)
        for key, value in flatten(values).items():
            if key in CODE_KEYS and isinstance(value, str):
                set_key(values, key, usercode.absolute(value))
        saved = self.user.stored if self._is_saved(values, "filter") else None
        # The command line comes last, also where a file has the same key.
        values, old = translated(values, [*own, *given], saved)
        return Job(build(Config, values), given, own, old)

    def check_parameters(self, config: Config) -> None:
        """Ask a user's classes whether they take the keys that are left to them."""
        for name in ("model", "filter"):
            part = getattr(config, name)
            if getattr(part, "extra", None) and isinstance(
                cls := self._load(part.source, name), type
            ):
                usercode.check_parameters(cls, part.extra, name)

    def preset_sweep(self, given: Settings) -> list[Settings]:
        """The jobs that the config's `sweep` lists. The command line wins where both set a key."""
        lines = self._values(given)[0].get("sweep") or []
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            raise InputError("sweep must be a list of lines such as `filter=pf,lpf seed=0,1`.")
        return [job | given for line in lines for job in combinations(parse(line.split(), True)[0])]


@contextmanager
def composing(arguments: Namespace) -> Iterator[Composer]:
    """A composer for the files that a command line names."""
    files = (arguments.config_dir, arguments.config_name, arguments.config)
    with tempfile.TemporaryDirectory() as scratch:
        yield Composer(UserConfig(Path(scratch), *files))


def _jobs(composer: Composer, rows: list[Settings]) -> list[Job]:
    """In a sweep, a key is left out of the jobs that it does not apply to, unless that is all."""
    jobs: dict[str, Job] = {}
    unused: dict[str, UnknownKey] = {}
    for given in rows:
        while True:
            try:
                job = composer.job(given)
                if len(rows) > 1:
                    composer.check_parameters(job.config)
                break
            except UnknownKey as error:
                if error.key not in given:
                    raise
                unused.setdefault(error.key, error)
                del given[error.key]
        if (first := jobs.setdefault(to_yaml(job.config), job)) is not job:
            first.warnings += job.warnings  # They may say why the two are alike.
    for key, refusal in unused.items():
        if not any(key in given for given in rows):
            raise refusal
    return list(jobs.values())


def remark_on_keys(jobs: list[Job]) -> None:
    """On those of earlier releases, and those that do nothing."""
    for text in dict.fromkeys(text for job in jobs for text in job.warnings):
        remark(text)
    for text in inert.remarks((job.config, job.own) for job in jobs):
        remark(text)


def compose(arguments: Namespace, swept: dict[str, list[object]] | None = None) -> Request:
    """The jobs of a command line, swept over `swept` too."""
    words, multirun = arguments.overrides, arguments.multirun
    preset = any(word.lstrip("+").startswith("experiment=") for word in words)
    settings, launcher = parse(words, multirun or preset)
    with composing(arguments) as composer:
        rows, sweep = [], multirun or bool(swept)
        for given in combinations(settings | (swept or {})):
            listed = composer.preset_sweep(given)
            rows += listed or [given]
            sweep = sweep or bool(listed)
        jobs = _jobs(composer, rows)
    remark_on_keys(jobs)
    return Request(jobs, sweep or len(jobs) > 1 or bool(launcher), launcher)
