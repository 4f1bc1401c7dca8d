"""The paper's numerical claims, each checked against the runs of `scripts/reproduce`."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lpf_cli.results.comparison import Group, mean_and_error, mean_distance
from lpf_cli.results.finding import find
from lpf_cli.results.grouping import group_runs
from lpf_cli.results.summary import number

FIELDS = {"u": 0, "v": 1, "eta": 2}
GRIDS = [f"grid{2**n}" for n in range(1, 8)]
BLOCKS = (4, 9, 16, 25, 36)
CLOSE = 0.2
"""Two values agree if they are within this share of the reference."""


class Claim(NamedTuple):
    what: str
    paper: str
    ours: str
    baseline: str
    checks: Sequence[bool]

    def verdict(self) -> str:
        return "holds" if all(self.checks) else "partly" if any(self.checks) else "**no**"


@cache
def _groups(folder: Path) -> list[Group]:
    return group_runs(find([folder]).results)[0]


class Study:
    def __init__(self, folder: Path) -> None:
        self.groups = _groups(folder)

    def group(self, settings: str) -> Group:
        wanted = [word.split("=") for word in settings.split()]
        (found,) = [g for g in self.groups if all(g.text(key) == text for key, text in wanted)]
        return found

    def score(self, settings: str, name: str = "emre", field: str = "eta") -> np.ndarray:
        """For each seed, the mean over the second half of the run."""
        runs = self.group(settings).runs
        return np.array([run.time_mean(f"analysis/{name}")[FIELDS[field]] for run in runs])

    def stages(self, settings: str) -> np.ndarray:
        return self.group(settings).stacked("diagnostics/tempering_steps").mean(axis=(1, 2))

    def growth(self, settings: str, field: str) -> np.ndarray:
        """EMRE over the last quarter, as a multiple of that over the second."""
        series = self.group(settings).stacked("analysis/emre")[..., FIELDS[field]]
        quarters = [part.mean(axis=1) for part in np.array_split(series, 4, axis=1)]
        return quarters[3] / quarters[1]


def text(*samples: np.ndarray) -> str:
    return ", ".join(number(*map(float, mean_and_error(each))) for each in samples)


def close(ours: np.ndarray, reference: np.ndarray | float) -> bool:
    return bool(abs(np.mean(ours) / np.mean(reference) - 1) <= CLOSE)


def rising(samples: Sequence[np.ndarray]) -> list[bool]:
    return [bool(a.mean() < b.mean()) for a, b in pairwise(samples)]


def density(out: Path, free: Study) -> Iterator[Claim]:
    study = Study(out / "obs_density")

    def both(grid: str, name: str, field: str = "eta") -> list[np.ndarray]:
        return [study.score(f"filter={f} obs={grid}", name, field) for f in ("pf", "lpf")]

    def base(name: str, field: str = "eta") -> str:
        return text(free.score("regime=S", name, field))

    for name in ("rmse", "crps"):
        pair = both("grid32", name)
        checks = [close(each, 0.15) for each in pair]
        yield Claim(
            f"{name.upper()}(η) of PF, LPF on grid32", "≈ 0.15", text(*pair), base(name), checks
        )
    for grid in ("grid4", "grid32"):
        for name, field in (
            ("emre", "eta"),
            ("rb", "eta"),
            ("res", "eta"),
            ("emre", "u"),
            ("emre", "v"),
        ):
            pf, lpf = both(grid, name, field)
            what = f"{name.upper()}({field.replace('eta', 'η')}) of PF, LPF on {grid}"
            yield Claim(what, "alike", text(pf, lpf), base(name, field), [close(lpf, pf)])
    growth = [study.growth(f"filter={f} obs=grid4", "eta") for f in ("pf", "lpf")]
    yield Claim(
        "EMRE(η) of PF, LPF on grid4: cycles 76–100 over 26–50", "grows", text(*growth),
        text(free.growth("regime=S", "eta")), [each.mean() > 1 for each in growth],
    )  # fmt: skip
    for name in ("pf", "lpf"):
        errors = [study.score(f"filter={name} obs={grid}") for grid in GRIDS]
        what = f"EMRE(η) of the {name.upper()} on grid2 … grid128"
        yield Claim(what, "falls", text(*errors), base("emre"), rising(errors[::-1]))
    errors = [study.score(f"filter=lpf obs={grid}", "rmse") for grid in GRIDS[3:]]
    checks = [close(each, errors[-1]) for each in errors[:-1]]
    yield Claim(
        "RMSE(η) of the LPF on grid16 … grid128", "alike", text(*errors), base("rmse"), checks
    )
    dense = [f"filter={f} obs=grid128" for f in ("pf", "lpf")]
    peaks = [study.group(s).stacked("analysis/emre")[..., 0].max(axis=1) for s in dense]
    top = text(free.group("regime=S").stacked("analysis/emre")[..., 0].max(axis=1))
    yield Claim(
        "Largest EMRE(u) of PF, LPF on grid128",
        "≈ 1",
        text(*peaks),
        top,
        [close(p, 1) for p in peaks],
    )
    growth = [study.growth(settings, "u") for settings in dense]
    yield Claim(
        "EMRE(u) of PF, LPF on grid128: cycles 76–100 over 26–50", "no growth", text(*growth),
        text(free.growth("regime=S", "u")), [each.mean() < 1 + CLOSE for each in growth],
    )  # fmt: skip


def sensitivity(out: Path, free: Study) -> Iterator[Claim]:
    sweeps = (
        ("obs_frequency", "obs.every", "r", (5, 10, 20, 25, 50, 100)),
        ("obs_noise", "obs.sigma", "σ", (0.01, 0.05, 0.1, 0.2, 0.5)),
    )
    for folder, key, symbol, values in sweeps:
        for name in ("emre", "rmse"):
            errors = [Study(out / folder).score(f"{key}={value}", name) for value in values]
            what = f"{name.upper()}(η) at {symbol} = {', '.join(map(str, values))}"
            yield Claim(
                what, "rises", text(*errors), text(free.score("regime=S", name)), rising(errors)
            )


def regions(out: Path, free: Study) -> Iterator[Claim]:
    study = Study(out / "regions")
    for field, paper, order in (("eta", "falls", -1), ("u", "rises", 1), ("v", "rises", 1)):
        errors = [study.score(f"filter.regions={n}", "emre", field) for n in BLOCKS]
        what = f"EMRE({field.replace('eta', 'η')}) with 4, 9, 16, 25, 36 blocks"
        yield Claim(
            what,
            paper,
            text(*errors),
            text(free.score("regime=S", "emre", field)),
            rising(errors[::order]),
        )

    def distance(group: Group, cycles: range) -> np.ndarray:
        pairs = map(mean_distance, group.runs, study.group("filter=pf").runs)
        return np.array([values[np.isin(at, cycles), 2].mean() for at, values in pairs])

    groups = [study.group(f"filter.regions={n}") for n in BLOCKS]
    late, early = (
        [distance(g, cycles) for g in groups] for cycles in (range(51, 101), range(1, 21))
    )
    apart = text(distance(free.group("regime=S"), range(51, 101)))
    what = "Relative distance of the mean η from the PF's, by blocks"
    yield Claim(what, "≈ 0.1", text(*late), apart, [close(each, 0.1) for each in late])
    checks = [early[0].mean() < each.mean() for each in early[1:]]
    yield Claim("The same over cycles 1–20", "least with 4", text(*early), "–", checks)


def tempering(out: Path, free: Study) -> Iterator[Claim]:
    study, tuning, scales = (
        Study(out / "tempering"),
        Study(out / "tempering_tuning"),
        (0.003, 0.01, 0.03),
    )
    best = [
        min(scales, key=lambda s, f=f: tuning.score(f"filter={f} jitter.scale={s}", "rmse").mean())  # type: ignore[misc]
        for f in ("pf", "lpf")
    ]
    cases = {f"σ_jit = {scale}": [scale, scale] for scale in scales}
    cases[f"σ_jit tuned for each on seeds 3 and 4: {best[0]}, {best[1]}"] = best
    for name, (for_pf, for_lpf) in cases.items():
        pf = study.stages(f"filter=pf jitter.scale={for_pf}")
        lpf = study.stages(f"filter=lpf jitter.scale={for_lpf}")
        checks = [lpf.mean() < pf.mean(), close(pf / lpf, 44 / 13)]
        yield Claim(f"Tempering steps of PF, LPF at {name}", "44, 13", text(pf, lpf), "–", checks)


def strip(out: Path, free: Study) -> Iterator[Claim]:
    study = Study(out / "strip")
    for regime in "SM":
        cases = [
            f"regime={regime} {obs}"
            for obs in ("obs=grid32 obs.every=10", "obs=strip", "obs.every=100")
        ]
        for name, level in (("emre", 0.16), ("rb", 0.16), ("rmse", 0.18)):
            errors = [study.score(case, name) for case in cases]
            if name == "rb":  # Every ten steps, whatever the rate of observations.
                errors = [
                    study.group(case).stacked("trace/rb")[:, 50:, 2].mean(axis=1) for case in cases
                ]
            base, what = text(free.score(f"regime={regime}", name)), f"{regime}: {name.upper()}(η)"
            yield Claim(
                f"{what} on the strip",
                f"≈ {level}",
                text(errors[1]),
                base,
                [close(errors[1], level)],
            )
            yield Claim(
                f"{what} on grid32, the strip, grid32 at r = 100",
                "rises",
                text(*errors),
                base,
                [all(rising(errors))],
            )


def jitter(out: Path, free: Study) -> Iterator[Claim]:
    study = Study(out / "jitter")
    for grid in ("grid4", "grid32"):
        for name, field in (("emre", "eta"), ("rb", "eta"), ("res", "eta"), ("emre", "u")):
            pair = [
                study.score(f"obs={grid} jitter={j}", name, field) for j in ("roughening", "mcmc")
            ]
            what = f"{name.upper()}({field.replace('eta', 'η')}) with roughening, MCMC on {grid}"
            yield Claim(
                what,
                "alike",
                text(*pair),
                text(free.score("regime=S", name, field)),
                [close(*pair)],
            )
        (run,) = study.group(f"obs={grid} jitter=mcmc").runs
        names = ("tempering_steps", "mcmc_accepted", "mcmc_iterations", "mcmc_proposed")
        steps, moved, rounds, reruns = (run[f"diagnostics/{name}"].mean(axis=0) for name in names)
        what = f"Particles moved by MCMC in a tempering step, on {grid}"
        yield Claim(what, "≈ 10", text(moved / steps), "–", [close(moved / steps, 10)])
        what = f"Model reruns in a cycle, and 10 × steps × iterations, on {grid}"
        yield Claim(what, "alike", text(reruns, 10 * rounds), "–", [close(reruns, 10 * rounds)])


def claims_table(out: Path) -> str:
    free = Study(out / "baseline")
    lines = ["| claim | paper | ours | no assimilation | verdict |", "|---|---|---|---|---|"]
    for part in (density, sensitivity, regions, tempering, strip, jitter):
        lines += [f"| {' | '.join(claim[:4])} | {claim.verdict()} |" for claim in part(out, free)]
    return "\n".join(lines) + "\n"
