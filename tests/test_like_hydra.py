"""Random trees of config files mean to lpf what they mean to plain Hydra."""

import random

import pytest
import yaml
from hydra import compose as hydra_compose
from hydra import initialize_config_dir
from omegaconf import OmegaConf

from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.keys.dotted import flatten, nested
from lpf_cli.keys.parsing import plain

KEYS = ("particles", "cycles", "seed", "spinup", "snapshots.every", "trace.every")
"""Each takes any of the numbers below, and may refer to those before it."""
FILTER_KEYS = ("filter.inflation", "filter.obs_inflation")
GROUPS = ("filter", "site", "experiment", "snapshots")
OPTIONS = ("a", "b")


class Tree:
    def __init__(self, folder, seed):
        self.folder, self.rng = folder, random.Random(seed)

    def some(self, items, share=0.4):
        return [item for item in items if self.rng.random() < share]

    def value(self, key):
        earlier = KEYS[: KEYS.index(key)] if key in KEYS else KEYS
        if earlier and self.rng.random() < 0.2:
            return f"${{{self.rng.choice(earlier)}}}"
        return self.rng.randrange(2, 1000)

    def keys(self, names=KEYS + FILTER_KEYS):
        return nested({key: self.value(key) for key in self.some(names)})

    def write(self, name, values, entries=(), overrides=(), header=""):
        """`_self_` goes anywhere among the entries, or is left out."""
        entries = [*entries, *self.some(["_self_"], 0.8)]
        self.rng.shuffle(entries)
        defaults = {"defaults": [*entries, *overrides]} if entries or overrides else {}
        path = self.folder / f"{name}.yaml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(header + yaml.safe_dump(defaults | values))

    def grow(self):
        """Write the files, and return the words of a command line."""
        rng, everywhere = self.rng, "# @package _global_\n"
        self.write("floor", nested({key: rng.randrange(2, 1000) for key in KEYS}))
        self.write("base", self.keys(), self.some(["deep"]))
        self.write("deep", self.keys())
        self.write("filter/common", self.keys(FILTER_KEYS).get("filter", {}))
        self.write("experiment/common", self.keys(), header=everywhere)
        for option in OPTIONS:
            own = {"name": rng.choice(["etkf", "letkf"])} | self.keys(FILTER_KEYS).get("filter", {})
            self.write(f"filter/{option}", own, self.some(["common"]))
            self.write(f"snapshots/{option}", {"every": self.value("snapshots.every")})
            if rng.random() < 0.5:
                self.write(f"site/{option}", self.keys(), header=everywhere)
            else:
                trace = {"every": self.value("trace.every")}
                self.write(f"site/{option}", trace, header="# @package trace\n")
            self.write(f"pair/{option}", self.keys(), header=everywhere)
            overrides = [{f"override /{g}": rng.choice(OPTIONS)} for g in self.some(GROUPS[:2])]
            entries = self.some(["common", "/deep"])
            self.write(f"experiment/{option}", self.keys(), entries, overrides, everywhere)

        listed = {"filter": rng.choice(OPTIONS), "site": rng.choice([*OPTIONS, None])}
        listed |= {group: rng.choice([*OPTIONS, None]) for group in self.some(GROUPS[2:], 0.6)}
        entries = [{group: option} for group, option in listed.items()]
        entries += self.some(["base", {"optional pair": "${filter}"}, {"optional lost": "a"}])
        entries += self.some(["_self_"], 0.8)
        rng.shuffle(entries)
        # Hydra takes an override only after the entry that it replaces.
        last = [each for each in entries if isinstance(each, dict) and "experiment" in each]
        entries = ["floor", *(each for each in entries if each not in last), *last]
        if "_self_" in entries and rng.random() < 0.5:
            entries.append(entries.pop(entries.index("_self_")))
        (self.folder / "config.yaml").write_text(
            yaml.safe_dump({"defaults": entries} | self.keys())
        )

        words = [f"{'+' * (g not in listed)}{g}={rng.choice(OPTIONS)}" for g in self.some(GROUPS)]
        if listed.get("snapshots") and not any("snapshots=" in word for word in words):
            words += self.some(["~snapshots"])
        return words + [f"++{key}={self.value(key)}" for key in self.some(KEYS + FILTER_KEYS, 0.2)]


@pytest.mark.filterwarnings("ignore:.*_self_")
@pytest.mark.parametrize("seed", range(40))
def test_a_tree_of_files_composes_as_in_hydra(tmp_path, seed):
    words = Tree(tmp_path, seed).grow()
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        wanted = flatten(OmegaConf.to_container(hydra_compose("config", words), resolve=True))
    for way in (["--config-dir", "."], ["--config", "config.yaml"]):
        (job,) = compose(parse_run([*way, *words])).jobs
        found = flatten(plain(job.config))
        assert {key: found[key] for key in wanted} == wanted, words
