"""`${…}` in a config's values, as OmegaConf resolves it."""

import copy
import functools
import importlib.util
import operator
import re
from contextlib import suppress
from typing import cast

from hydra.core.utils import setup_globals
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.keys.dotted import Settings, each_text, flatten, merged, set_key
from lpf_cli.messages.errors import InputError, first_line

_REFERENCE = re.compile(r"\$\{(\w+(?:\.\w+)*)\}")
_COMPUTED_NAME = re.compile(r"\$\{(?:oc\.(?!env)[\w.]+:)?[\s.\w]*\$\{")
"""Such as `${${which}.size}`, where the text does not say which section is meant."""
_FROM_A_RESOLVER = "InputError raised while resolving interpolation: "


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


def interpolates(value: object) -> bool:
    return "${" in repr(value)


def mentioned(value: object) -> set[str]:
    """Every word from a `${` on, in a value's texts. Any of them may name a section."""
    if isinstance(value, dict | list):
        return set().union(*map(mentioned, value.values() if isinstance(value, dict) else value))
    return set(re.findall(r"[\w-]+", str(value).partition("${")[2]))


def _at(values: Settings, dotted: str) -> object:
    """A KeyError or TypeError if there is no such key."""
    return functools.reduce(operator.getitem, dotted.split("."), values)


class Interpolator:
    """For the jobs of one command, which all see the same `${now:…}`."""

    def __init__(self) -> None:
        setup_globals()
        OmegaConf.register_new_resolver("quotient", _quotient, replace=True)
        OmegaConf.register_new_resolver("installed", _installed, replace=True)
        self._remembered = OmegaConf.create()

    def resolved(self, values: Settings, context: Settings) -> Settings:
        """A copy of `values`, which may refer to each other and to the keys of `context`."""
        known, result = merged(context, values), copy.deepcopy(values)
        for key, value in flatten(values).items():
            if interpolates(value):
                set_key(result, key, self._value(key, value, known))
        return result

    def _value(self, key: str, value: object, known: Settings) -> object:
        # Nearly every job has a plain reference, and OmegaConf would take most of its time.
        if named := _REFERENCE.fullmatch(str(value)):
            with suppress(KeyError, TypeError):
                if not interpolates(found := _at(known, named[1])):
                    return copy.deepcopy(found)
        try:
            # Hydra's resolver needs its global state, so its few keys come with the context.
            near = each_text(_within_reach(key, known), lambda s: s.replace("${hydra:", "${hydra."))
            config = OmegaConf.create(cast(Settings, near))
            OmegaConf.copy_cache(self._remembered, config)
            found = OmegaConf.select(config, key, throw_on_missing=True)
            if OmegaConf.is_config(found):
                found = OmegaConf.to_container(found, resolve=True)
        except OmegaConfBaseException as error:
            reason = first_line(error).removeprefix(_FROM_A_RESOLVER).rstrip(".")
            raise InputError(
                f"The config cannot be put together: {reason}. Check {key}={value}, where \\${{ "
                "would be plain text."
            ) from None
        OmegaConf.copy_cache(config, self._remembered)
        return found


def _within_reach(key: str, known: Settings) -> Settings:
    """The sections that a key's interpolations can lead to, as OmegaConf is slow to take all."""
    reached: Settings = {}
    waiting = [key.partition(".")[0]]
    while waiting:
        if (name := waiting.pop()) in known and name not in reached:
            reached[name] = known[name]
            if _COMPUTED_NAME.search(repr(known[name])):
                return known
            waiting += mentioned(known[name])
    return reached
