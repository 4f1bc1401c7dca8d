"""Default settings for a filter: tuned ones where they were tuned, and adaptive ones elsewhere.

conf/tuned/MODEL_FILTER.yaml lists under `tuned_for` the set-ups that it suits, each by how it
differs from the model's standard one. A key there has a value, a range `LOW..HIGH` or `any`. The
first entry that suits counts, and may have filter settings of its own. A file without that list
suits every set-up. Where none suits, conf/adaptive/FILTER.yaml goes on top. With
`presets=adaptive` it always does.
"""

import functools
import math
from collections.abc import Callable
from pathlib import Path

from lpf_cli.config.inert import lacking
from lpf_cli.config.schema import Config
from lpf_cli.keys.dotted import Settings, flatten, without
from lpf_cli.keys.parsing import plain
from lpf_cli.keys.stored_yaml import parse_yaml

SET_UP = ("model.", "regime.", "obs.", "truth_model.", "particles")
HARMLESS = ("obs.reject", "obs.holdout", "regime.name", "model.precision", "model.burn_in")
CLOSE = 0.05


@functools.cache
def _read(conf: Path, folder: str, name: str) -> Settings | None:
    path = conf / folder / f"{name}.yaml"
    return flatten(parse_yaml(path.read_text("utf-8")) or {}) if path.is_file() else None


def _allows(wanted: object, value: object) -> bool:
    if isinstance(value, list) and len(set(value)) == 1:
        value = value[0]
    if isinstance(wanted, str) and ".." in wanted and isinstance(value, int | float):
        low, high = map(float, wanted.split(".."))
        return low <= value <= high
    if isinstance(wanted, float) and isinstance(value, float):
        return math.isclose(wanted, value, rel_tol=CLOSE)
    return wanted in ("any", value)


def _suits(wanted: Settings, config: Config, set_up: Settings) -> bool:
    for name, value in set_up.items():
        if name.startswith("truth_model."):
            agrees = name.removeprefix("truth_model.") in config.estimate
        else:  # A file's layout is not known yet. On a built-in model it is most often a twin's.
            agrees = value == "file" or _allows(wanted.get(name, value), value)
        if not agrees and not lacking(config, name):
            return False
    return True


def for_filter(
    conf: Path, model: str, name: str, set_ups: Callable[[], tuple[Settings, Config]]
) -> Settings:
    """Dotted keys. `set_ups` gives the model's standard keys and the run, if they matter."""
    tuned = _read(conf, "tuned", f"{model}_{name}")
    if tuned is None:
        return adaptive(conf, model, name)
    if "tuned_for" not in tuned:
        return dict(tuned)
    standard, config = set_ups()
    keys = flatten(plain(config))
    set_up = {k: v for k, v in keys.items() if k.startswith(SET_UP) and k not in HARMLESS}
    for entry in map(flatten, tuned["tuned_for"]):
        if _suits(standard | entry, config, set_up):
            own = {key: value for key, value in entry.items() if key.startswith("filter.")}
            return without(tuned, ["tuned_for"]) | own
    return adaptive(conf, model, name)


def adaptive(conf: Path, model: str, name: str) -> Settings:
    """The same in every set-up: what `for_filter` gives in one that was not tuned."""
    tuned = without(_read(conf, "tuned", f"{model}_{name}") or {}, ["tuned_for"])
    return tuned | (_read(conf, "adaptive", name) or {})


def every_key(conf: Path, model: str, name: str) -> set[str]:
    """The keys that the presets of a filter set, in one set-up or another."""
    entries = (_read(conf, "tuned", f"{model}_{name}") or {}).get("tuned_for", [])
    tuned = [key for entry in entries for key in flatten(entry) if key.startswith("filter.")]
    # A run stores where its taper starts, which follows from how the blocks were chosen.
    return {*tuned, *adaptive(conf, model, name), "filter.taper_from"}


def for_jitter(conf: Path, model: str, name: str) -> Settings:
    return dict(_read(conf, "tuned", f"{model}_{name}") or {})
