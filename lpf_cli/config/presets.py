"""Default settings for a filter: tuned ones where they were tuned, and adaptive ones elsewhere.

conf/tuned/MODEL_FILTER.yaml lists under `tuned_for` the set-ups that it suits, each by how it
differs from the model's standard one. A key there has a value, a range `LOW..HIGH` or `any`. The
first entry that suits counts, and may have filter settings of its own. A file without that list
suits every set-up. Where none suits, conf/adaptive/FILTER.yaml goes on top.
"""

import math
from collections.abc import Callable
from pathlib import Path

import yaml

from lpf_cli.config.inert import lacking
from lpf_cli.config.schema import Config
from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.keys.parsing import plain

SET_UP = ("model.", "regime.", "obs.", "truth_model.", "particles")
HARMLESS = ("obs.reject", "obs.holdout", "regime.name", "model.precision", "model.burn_in")
CLOSE = 0.05


def _read(path: Path) -> Settings | None:
    return flatten(yaml.safe_load(path.read_text("utf-8")) or {}) if path.is_file() else None


def _allows(wanted: object, value: object) -> bool:
    if isinstance(value, list) and len(set(value)) == 1:
        value = value[0]
    if isinstance(wanted, str) and ".." in wanted and isinstance(value, int | float):
        low, high = map(float, wanted.split(".."))
        return low <= value <= high
    if isinstance(wanted, float) and isinstance(value, float):
        return math.isclose(wanted, value, rel_tol=CLOSE)
    return wanted in ("any", value)


def _suits(differences: Settings, standard: Config, config: Config) -> bool:
    wanted = flatten(plain(standard)) | differences
    for name, value in flatten(plain(config)).items():
        if not name.startswith(SET_UP) or name in HARMLESS or lacking(config, name):
            continue
        if name.startswith("truth_model."):
            if name.removeprefix("truth_model.") not in config.estimate:
                return False
        # A file's layout is not known yet. On a built-in model it is most often a twin's.
        elif value != "file" and not _allows(wanted.get(name, value), value):
            return False
    return True


def for_filter(
    conf: Path, model: str, name: str, set_ups: Callable[[], tuple[Config, Config]]
) -> Settings:
    """Dotted keys. `set_ups` gives the model's standard config and the run's, if they matter."""
    tuned = _read(conf / "tuned" / f"{model}_{name}.yaml")
    if tuned is not None:
        listed = tuned.pop("tuned_for", None)
        if listed is None:
            return tuned
        standard, config = set_ups()
        for entry in map(flatten, listed):
            if _suits(entry, standard, config):
                return tuned | {k: v for k, v in entry.items() if k.startswith("filter.")}
    return adaptive(conf, model, name)


def adaptive(conf: Path, model: str, name: str) -> Settings:
    """The same in every set-up: what `for_filter` gives in one that was not tuned."""
    tuned = _read(conf / "tuned" / f"{model}_{name}.yaml") or {}
    tuned.pop("tuned_for", None)
    return tuned | (_read(conf / "adaptive" / f"{name}.yaml") or {})


def for_jitter(conf: Path, model: str, name: str) -> Settings:
    return _read(conf / "tuned" / f"{model}_{name}.yaml") or {}
