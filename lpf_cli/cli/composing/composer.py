"""One job's config: the files, the typed keys, the presets and the interpolations, in turn."""

import copy
import functools
import os
from collections.abc import Collection
from dataclasses import dataclass, field

from omegaconf import MISSING

from lpf_cli.cli.composing.defaults_list import Chosen, order
from lpf_cli.cli.composing.interpolation import Interpolator, interpolates, mentioned
from lpf_cli.cli.composing.layers import Layers, layers_of
from lpf_cli.cli.composing.overrides import combinations, parse
from lpf_cli.cli.composing.sweep_lines import SECTIONS, sweep_lines
from lpf_cli.cli.composing.user_config import UserConfig
from lpf_cli.cli.key_help import DEFAULT_CHOICES
from lpf_cli.config import inert, presets
from lpf_cli.config.schema import CODE_KEYS, Config
from lpf_cli.keys.dotted import Settings, flatten, merged, set_key, without
from lpf_cli.keys.parsing import UnknownKey, build, plain
from lpf_cli.legacy.translation import translated
from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.plugins import usercode


@dataclass
class Job:
    config: Config
    given: Settings
    """The overrides that made it."""
    own: Settings = field(default_factory=dict)
    """Every key that the user set, in files too. A saved config's are not among them."""
    warnings: list[str] = field(default_factory=list)
    """On its files, and on its settings from earlier releases."""


@dataclass
class _Draft:
    """A job's settings before the presets and the interpolations."""

    layers: Layers
    values: Settings
    stated: Settings
    own: Settings


@functools.cache
def _standard(model: str) -> Settings:
    """The dotted keys of a built-in model as it comes."""
    composer = Composer(UserConfig(None, None, []))
    return flatten(plain(build(Config, composer._resolved(composer._draft({"model": model})))))


@functools.cache
def _defaults(*names: str) -> Settings:
    """Every key's default, with these parts in the built-in groups."""
    chosen = {group: {"name": name} for group, name in zip(DEFAULT_CHOICES, names, strict=True)}
    return plain(build(Config, chosen))


class Composer:
    def __init__(self, user: UserConfig, added: Collection[str] = ()) -> None:
        """`added` has the keys that were typed with a `+`."""
        self.user = user
        self._added = [key for key in added if user.is_group(key)]
        self._interpolator = Interpolator()
        # Hydra is asked once for each choice of options, however many jobs share it.
        self._layers: dict[str, Layers] = {}
        self._pick = functools.cache(user.typed_pick)
        self._rows = functools.cache(self._rows_of)
        self._load = functools.cache(usercode.load)

    def _options(self, key: str, value: object) -> str | list[str] | None:
        """What the command line picks in a group that is not built in."""
        if isinstance(value, list):
            return [str(self._options(key, each)) for each in value]
        if value is None:
            return None
        return self._pick(key.partition("@")[0], str(value)).option

    def _split(self, given: Settings) -> tuple[Chosen, Settings]:
        """The choices in groups, and the other keys."""
        chosen: dict[str, str | list[str] | None] = {}
        keys: Settings = {}
        for key, value in given.items():
            group = key.removesuffix(".name")
            if isinstance(value, dict):
                keys[key] = value
            elif group in DEFAULT_CHOICES:
                pick = self._pick(group, "none" if value is None else str(value))
                chosen[group], keys = pick.option, pick.implied | keys
            elif self.user.is_group(key.lstrip("~")):
                chosen[key.lstrip("~")] = self._options(key, value)
            else:
                keys[key] = value
        return chosen, keys

    def _draft(self, given: Settings) -> _Draft:
        """The chosen files, with the other keys on top."""
        chosen, keys = self._split(given)
        if (name := repr(chosen)) not in self._layers:
            self._layers[name] = layers_of(self.user, order(self.user, chosen, self._added), chosen)
        layers = self._layers[name]
        removed = [key[1:] for key in keys if key.startswith("~")]
        for key in removed:
            del keys[f"~{key}"]
            if key in DEFAULT_CHOICES or without(layers.values, [key]) == layers.values:
                raise InputError(f"~{key} removes nothing: it is no key of a file. Leave it out.")
        above: Settings = {}
        for key, value in keys.items():
            set_key(above, key, copy.deepcopy(value))
        values = merged(without(layers.values, removed), above)
        typed = dict(chosen) | flatten(keys)
        stated, own = (without(each, removed) | typed for each in (layers.stated, layers.own))
        return _Draft(layers, values, stated, own)

    def _context(self, draft: _Draft) -> Settings:
        """What an interpolation may name beside the draft's own keys."""
        sections = [draft.values.get(group) for group in DEFAULT_CHOICES]
        try:
            defaults = _defaults(*(str(isinstance(s, dict) and s.get("name")) for s in sections))
        except InputError:
            defaults = {}  # The schema will say what is wrong.
        runtime = {"cwd": os.getcwd(), "choices": draft.layers.choices}
        return defaults | {"hydra": {"runtime": runtime}}

    def _resolved(self, draft: _Draft, leaving: Collection[str] = ()) -> Settings:
        """The draft as the schema wants it."""
        variables = draft.layers.variables
        values = without(draft.values, [*SECTIONS, *variables, *leaving])
        if not interpolates(values):
            return values
        return self._interpolator.resolved(values, merged(self._context(draft), draft.values))

    def _set_ups(self, draft: _Draft) -> tuple[Settings, Config]:
        """The model's standard keys, and the run as far as it bears on what was tuned."""
        # These may refer to a preset, which is not there yet.
        values = self._resolved(draft, ("out", "study", *_interpolated(draft.values, "filter")))
        return _standard(values["model"]["name"]), build(Config, translated(values).values)

    def _add_presets(self, draft: _Draft) -> None:
        """Fill in the filter's and the jitter's settings that the user left open."""
        values, saved = draft.values, draft.layers.saved
        if not all(isinstance(values.get(group), dict) for group in DEFAULT_CHOICES):
            return  # The schema says what is wrong.
        conf = self.user.conf
        model, name = (str(values[group].get("name")) for group in ("model", "filter"))
        wanted = values.get("presets", "auto")
        if interpolates(wanted):
            wanted = self._interpolator.resolved({"presets": wanted}, values)["presets"]
        wanted = str(wanted).lower()
        stated, is_open = draft.stated, {group: group not in saved for group in DEFAULT_CHOICES}
        if saved and wanted != saved.get("presets", "auto"):
            # A saved config does not say who chose its numbers, so the presets take theirs back.
            theirs = {k for k in presets.every_key(conf, model, name) if k.startswith("filter.")}
            theirs -= draft.own.keys()
            values["filter"] = without(values["filter"], theirs, "filter.")
            stated, is_open["filter"] = without(stated, theirs), True

        def add(preset: Settings) -> None:
            # A jitter's keys go with the jitter that the user had in mind.
            own_jitter = any(key.partition(".")[0] == "jitter" for key in stated)
            for key, value in preset.items():
                if key not in stated and not (key == "jitter.name" and own_jitter):
                    set_key(values, key, value)

        if is_open["filter"] and wanted == "adaptive":
            add(presets.adaptive(conf, model, name))
        elif is_open["filter"]:
            add(presets.for_filter(conf, model, name, lambda: self._set_ups(draft)))
        if is_open["jitter"]:
            add(presets.for_jitter(conf, model, str(values["jitter"].get("name"))))

    def _check_complete(self, draft: _Draft, given: Settings) -> None:
        """Refuse what is left at `???`, and what in the user's own groups would do nothing."""
        layers = draft.layers
        for group in layers.missing:
            options = ", ".join(self.user.options(group.partition("@")[0]))
            raise InputError(f"{group} is left at ???. Give {group}=OPTION, from: {options}.")
        for key, value in flatten(without(draft.values, SECTIONS)).items():
            if value == MISSING:
                raise InputError(f"{key} is left at ???. Give it a value with {key}=VALUE.")
        for section, path in layers.variables.items():
            known = flatten({section: layers.values[section]})
            for key in flatten(given):
                if key.startswith(f"{section}.") and key not in known:
                    raise UnknownKey(key, f"There is no key '{key}'. {suggest(key, known)}")
            if section not in layers.mentioned | mentioned(given):
                raise InputError(
                    f"{path} sets {next(iter(known))}, which is no key, and no ${{…}} uses it. If "
                    "it holds a run's keys, begin it with the line `# @package _global_`."
                )

    def job(self, given: Settings) -> Job:
        draft = self._draft(given)
        self._check_complete(draft, given)
        self._add_presets(draft)
        for key, value in inert.meant(draft.own, draft.stated).items():
            set_key(draft.values, key, value)
        values = self._resolved(draft)
        for key, value in flatten(values).items():
            if key in CODE_KEYS and isinstance(value, str):
                set_key(values, key, usercode.absolute(value))
        saved = draft.layers.saved if "filter" in draft.layers.saved else None
        # The command line comes last, also where a file has the same key.
        values, old = translated(values, [*draft.own, *given], saved)
        return Job(build(Config, values), given, draft.own, draft.layers.warnings + old)

    def check_parameters(self, config: Config) -> None:
        """Ask a user's classes whether they take the keys that are left to them."""
        for name in ("model", "filter"):
            part = getattr(config, name)
            if getattr(part, "extra", None) and isinstance(
                cls := self._load(part.source, name), type
            ):
                usercode.check_parameters(cls, part.extra, name)

    def _rows_of(self, words: tuple[str, ...]) -> list[Settings]:
        return combinations(parse(words, True, self.user.is_group)[0])

    def preset_sweep(self, given: Settings) -> list[Settings]:
        """The jobs that the config's `sweep` lists. The command line wins where both set a key."""
        draft = self._draft(given)

        def resolved(text: str) -> object:
            context = merged(self._context(draft), draft.values)
            return self._interpolator.resolved({"sweep": text}, context)["sweep"]

        lines = sweep_lines(draft.values, resolved)
        return [row | given for words in lines for row in self._rows(words)]


def _interpolated(values: Settings, section: str) -> list[str]:
    return [k for k, v in flatten(values[section], f"{section}.").items() if interpolates(v)]
