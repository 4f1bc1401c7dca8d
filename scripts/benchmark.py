"""Speed and memory, each as a ratio of two measurements made in one run.

Keep the machine otherwise idle. Parts that compare times take them in turns and report medians,
so that a machine whose speed drifts treats both sides alike.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from reference_scheme import Hold, step
from threadpoolctl import threadpool_limits
from whole_runs import measure

from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.compute.machine import usable_cores
from lpf_cli.compute.team import Team
from lpf_cli.experiment.setup import prepare
from lpf_cli.models.forecast import Course

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "b440de7"
UNFORKED_RELEASE = "9bca517"
FLOP_PER_PARTICLE_STEP = 7.4e6
STEPS = 10
SGEMM = """
import time, numpy as np
from threadpoolctl import threadpool_limits
a, times = np.ones((1024, 1024), "f4"), []
with threadpool_limits(1):
    for _ in range(20):
        start = time.perf_counter(); a @ a; times.append(time.perf_counter() - start)
print(2 * 1024**3 / np.median(times))
"""


def row(what: str, value: str) -> None:
    print(f"{what:66} {value:>22}", flush=True)


def in_turns(actions: Sequence[Callable[[], Any]], rounds: int) -> np.ndarray:
    """Each action's median seconds.

    It runs untimed first in each turn, or a short action would pay for the caches and threads
    that the one before it left behind.
    """
    seconds = np.empty((rounds, len(actions)))
    for turn, k in np.ndindex(seconds.shape):
        actions[k]()
        start = time.perf_counter()
        actions[k]()
        seconds[turn, k] = time.perf_counter() - start
    return np.median(seconds, axis=0)


class Forecast:
    """One window of an ensemble's forecast, exactly as a run makes it."""

    def __init__(self, words: str = "") -> None:
        config = compose(parse_run([*words.split(), "model.burn_in=100"])).jobs[0].config
        context, rng = prepare(config, Team()).context, np.random.default_rng(0)
        self.model, self._forecaster = context.model, context.forecaster
        self.start = np.stack([self.model.initial(rng)] * config.particles)
        self.noise = rng.standard_normal((config.particles, STEPS, 25)).astype(np.float32)
        self.out = np.empty_like(self.start)

    def __call__(self) -> None:
        self.out = self._forecaster.advance(Course(self.start, self.noise, {}, 0)).states


def against_jax() -> None:
    import jax
    import jax.numpy as jnp

    ours, cores = Forecast(), usable_cores()
    start, noise = jnp.asarray(ours.start), jnp.asarray(ours.noise)

    def window(state: Any, path: Any, hold: Hold = jax.lax.optimization_barrier) -> Any:
        def body(fields: Any, increments: Any) -> Any:
            return step(jnp, ours.model, fields, increments, hold), None

        return jnp.stack(jax.lax.scan(body, tuple(state), path)[0])

    batched = jax.jit(jax.vmap(window))
    mapped = jax.jit(lambda states, paths: jax.lax.map(lambda a: window(*a), (states, paths)))
    ours()
    for variant in (batched, mapped):
        np.testing.assert_allclose(variant(start, noise), ours.out, atol=2e-5)
    shares = [(start[k::cores], noise[k::cores]) for k in range(cores)]
    with ThreadPoolExecutor(cores) as pool:
        actions: list[Callable[[], Any]] = [
            ours,
            lambda: batched(start, noise).block_until_ready(),
            lambda: mapped(start, noise).block_until_ready(),
            lambda: list(pool.map(lambda share: mapped(*share).block_until_ready(), shares)),
        ]
        mine, vmap, lax_map, split = in_turns(actions, 15)
    each = 1e6 / (STEPS * len(start))
    times = ", ".join(f"{each * t:.0f}" for t in (mine, vmap, lax_map))
    row("µs a particle-step: ours, JAX's vmap, JAX's lax.map", times)
    row("forecast against JAX", f"{min(vmap, lax_map) / mine:.1f}× faster")
    row(
        "  against lax.map split by hand over a thread for each core", f"{split / mine:.1f}× faster"
    )
    plain = jax.jit(lambda *given: jax.lax.map(lambda a: window(a[0], a[1], lambda x: x), given))
    mine, unhinted = in_turns([ours, lambda: plain(start, noise).block_until_ready()], 1)
    row("  against lax.map without hints on what to store", f"{unhinted / mine:.0f}× faster")
    whole = np.median([measure().seconds for _ in range(3)])
    row(
        "whole default run against JAX's forecasts",
        f"{100 * min(vmap, lax_map) / whole:.1f}× faster",
    )


def scaling() -> None:
    one, two = Forecast("threads=1"), Forecast("threads=2")
    others = [
        Forecast("threads=2 model.size=512 particles=10"),
        Forecast("threads=2 particles=500"),
    ]
    single, double, large, many = in_turns([one, two, *others], 11)
    # These variables pin OpenBLAS to an old processor's kernels.
    clean = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS")}
    sgemm = float(subprocess.check_output([sys.executable, "-c", SGEMM], env=clean))
    rate = FLOP_PER_PARTICLE_STEP * STEPS * 50 / single
    row(
        f"forecast on one core against its sgemm rate ({sgemm / 1e9:.0f} GFLOP/s)",
        f"{rate / sgemm:.0%}",
    )
    row("forecast on two threads against one", f"{single / double:.2f}×")
    row(
        "time a cell-step at 512×512 against the default",
        f"{large / (16 * 10 / 50) / double:.2f}×",
    )
    row("time a particle at N = 500 against the default", f"{many / 10 / double:.2f}×")


def overheads() -> None:
    runs = {}
    for words in ("", "obs=grid128", "filter.regions=36 filter.halo=6"):
        run = runs[words] = measure(words)
        share = f"{1 - run.phases['forecast'] / run.seconds:.0%} of {run.seconds:.1f} s"
        row(f"everything but forecasts: {words or 'the default run'}", share)
    default = runs[""]
    parts = ", ".join(f"{name} {seconds:.2f}" for name, seconds in default.phases.items())
    rest = default.seconds - sum(default.phases.values())
    print(f"  default run, seconds: {parts}, start-up and output {rest:.2f}")
    row(
        "whole run on two threads against one",
        f"{measure('threads=1').seconds / measure('threads=2').seconds:.2f}×",
    )
    row("peak memory of the default run", f"{default.megabytes:.0f} MB")


def compile_for(words: str) -> None:
    """Fill the kernel cache, so that no timed run compiles."""
    measure(f"{words} cycles=2")


def first_run() -> None:
    own = f"model={ROOT}/docs/examples/burgers.py:Burgers obs=grid8 filter=letkf"
    for name, words in (("the default run", ""), ("letkf on a user's model", own)):
        with tempfile.TemporaryDirectory() as empty:
            cache = {"NUMBA_CACHE_DIR": empty}
            cold, warm = (measure(f"{words} cycles=1", cache).seconds for _ in range(2))
        row(f"compiling, before {name} ({cold - warm:.1f} s)", f"{cold / warm - 1:.1f}× a start")


@contextmanager
def beside(release: str) -> Iterator[list[dict[str, str]]]:
    """The environments in which a release and this checkout run, both compiled."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", release])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sides = [{"PYTHONPATH": folder}, {"PYTHONPATH": str(ROOT)}]
        for side in sides:
            compileall.compile_dir(Path(side["PYTHONPATH"], "lpf_cli"), quiet=1)
            measure("cycles=2", side)
        yield sides


def against_release() -> None:
    with beside(RELEASE) as sides:
        old, new = np.median([[measure("", side).seconds for side in sides] for _ in range(5)], 0)
    row(f"the default run ({new:.1f} s) against {RELEASE}'s", f"{new / old:.2f}×")


def sweep_seconds(words: str, environment: dict[str, str]) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-Pm", "lpf_cli", "run", "-m", *words.split(), f"out={out}"]
        start = time.perf_counter()
        subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
        return time.perf_counter() - start


def sweeps() -> None:
    words = "model=lorenz96 filter=letkf cycles=40 threads=1 particles=5,10,20"
    with beside(UNFORKED_RELEASE) as sides:
        for side in sides:
            sweep_seconds(words, side)
        words += " filter.inflation=1,1.05,1.1 seed=range(3)"
        old, new = np.median([[sweep_seconds(words, side) for side in sides] for _ in range(3)], 0)
    row(f"27 small jobs ({new:.1f} s) against {UNFORKED_RELEASE}'s", f"{new / old:.2f}×")
    words = "model=lorenz96 filter=letkf cycles=5 threads=1"
    few, many = (sweep_seconds(f"{words} seed=range({n})", {}) / n for n in (100, 1000))
    row(f"a job among 1,000 ({many:.2f} s) against one among 100", f"{many / few:.2f}×")


def growth() -> None:
    compile_for("filter.merge=vorticity")
    short, long = (measure(f"filter.merge=vorticity cycles={cycles}") for cycles in (100, 1000))
    for name in ("seconds", "file_megabytes", "megabytes"):
        before, after = getattr(short, name), getattr(long, name)
        row(f"1,000 cycles against 100: {name} ({after:.0f})", f"{after / before:.2f}×")
    outside = long.seconds - sum(long.phases.values())
    row("start-up, output and checkpoints in 1,000 cycles", f"{outside / long.seconds:.1%}")


def filters() -> None:
    choices = ("filter=lpf", "filter=letkf", "filter=hybrid", "filter=hybrid particles=150")
    for choice in choices:
        compile_for(choice)
    usual, *others = (measure(f"{choice} seed=5") for choice in choices)
    for choice, run in zip(choices[1:], others, strict=True):
        ratio = run.seconds / usual.seconds
        row(f"{choice} (RB {run.error:.4f}) against the default run", f"{ratio:.1f}×")


def analyses() -> None:
    compile_for("filter=letkf")
    many = ("cycles=7 particles=200", "cycles=4 particles=500")
    for words in ("cycles=20", *many, "cycles=12 obs=grid128"):
        cycle = measure(f"filter=letkf {words}").typical
        ratio = cycle["analysis"] / cycle["forecast"]
        row(f"letkf's analysis against its forecast: {words}", f"{ratio:.1f}×")


def memory() -> None:
    sizes = {
        "particles=500": 500 * 3 * 128**2 * 4,
        "model=lorenz96 model.size=400000 particles=40": 40 * 400_000 * 8,
    }
    for words, ensemble in sizes.items():
        for name in ("lpf", "letkf", "transport", "hybrid"):
            peak = measure(f"filter={name} {words} cycles=2").megabytes
            ensembles = (peak - 400) * 1e6 / ensemble
            row(f"{name}, {words}: {peak:.0f} MB", f"400 MB + {ensembles:.1f} ensembles")


def processes() -> None:
    words = f"model={ROOT}/scripts/outside_models.py:Sluggish filter=letkf particles=40 cycles=16"
    compile_for(words)
    one, two = (measure(f"{words} threads={threads}") for threads in (1, 2))
    assert one.error == two.error
    alone = one.typical["forecast"]
    label = f"a Python model ({1e3 * alone / 41:.0f} ms a member-window): two cores against one"
    row(label, f"{alone / two.typical['forecast']:.2f}×")
    row("  its whole run", f"{one.seconds / two.seconds:.2f}×")
    with ThreadPoolExecutor(2) as pool:  # What this machine's second core is worth at best.
        both = [run.typical["forecast"] for run in pool.map(measure, [f"{words} threads=1"] * 2)]
    row("  two separate runs at once", f"{2 * alone / max(both):.2f}×")


def blocks() -> None:
    compile_for("jitter=mcmc obs=grid2")
    for jitter, cycles in (("roughening", 30), ("mcmc", 3)):
        common = f"jitter={jitter} cycles={cycles}"
        base = measure(f"{common} filter=pf").phases["analysis"]
        row(f"analysis of the PF, jitter={jitter}", f"{1e3 * base / cycles:.1f} ms a cycle")
        for regions in (4, 16, 36):
            local = measure(f"{common} filter.regions={regions} filter.halo=6").phases["analysis"]
            row(f"  LPF of {regions} blocks against it", f"{local / base:.2f}× the time")


PARTS = {
    part.__name__: part
    for part in (
        analyses,
        processes,
        first_run,
        against_release,
        filters,
        memory,
        against_jax,
        scaling,
        overheads,
        growth,
        sweeps,
        blocks,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: the first six"
    )
    parts = parser.parse_args().parts or list(PARTS)[:6]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    compile_for("")
    print(f"{usable_cores()} cores")
    for name in parts:
        with threadpool_limits(1):
            PARTS[name]()


if __name__ == "__main__":
    main()
