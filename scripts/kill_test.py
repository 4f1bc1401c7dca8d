"""Stop runs at random moments with each signal, resume them, and compare with unbroken runs."""

import argparse
import itertools
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from lpf_cli import Grid, Model
from lpf_cli.results.datasets import datasets_in

LPF = [sys.executable, "-m", "lpf_cli"]
SIGNALS = (signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGUSR2)
CYCLES = 12
# A checkpoint in every cycle, so that many kills land inside a write.
COMMON = f"particles=12 cycles={CYCLES} snapshots.every=5 checkpoint.seconds=0 threads=1"
BRITTLE = f"model={Path(__file__).absolute()}:Brittle obs=grid2 obs.every=2 obs.sigma=0.5"
SETUPS = {
    "shallow water": "model.size=32 model.burn_in=100 obs=grid8 snapshots.members=true",
    "lost members, MCMC": f"{BRITTLE} filter=pf jitter=mcmc",
    "lost members, steering": f"{BRITTLE} filter=hybrid filter.directions=[2,25]",
    "lost members, tracing": f"{BRITTLE} filter=lpf trace.every=1",
}


class Brittle(Model):
    """Loses a member in most windows, and is slow enough that most stops fall in a model run."""

    fields, noise_size, grid = ("x",), 8, Grid(8)

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((1, 8))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        time.sleep(0.005)
        # It depends on the start, so a resume from an altered one loses other members.
        doomed = np.sin(1e3 * (states[:, 0, 0] + noise[:, 0, 0])) > 0.8
        for step in range(noise.shape[1]):
            states = 0.9 * np.roll(states, 1, axis=-1) + 0.3 * noise[:, step, None]
        if len(states) > 2:  # Spares the truth.
            states[doomed] = np.nan
        return states


class Trial(NamedTuple):
    signal: signal.Signals
    stored: int
    """The cycles in run.h5 after the stop."""
    identical: bool


def contents(folder: Path) -> dict[str, bytes]:
    """Every number in run.h5 but the timings, and the last members, read with plain h5py."""
    found = {}
    for path in (folder / "run.h5", folder / "checkpoint.h5"):
        with h5py.File(path, "r") as file:
            for name, data in datasets_in(file).items():
                if data.dtype.kind != "O" and "timing" not in name:
                    found[f"{path.name}/{name}"] = np.asarray(data).tobytes()
    return found


def stored_cycles(folder: Path) -> int:
    if not (folder / "run.h5").exists():
        return 0
    with h5py.File(folder / "run.h5", "r") as file:
        return len(file["cycle"])


def _wait_for(cycle: int, folder: Path, run: subprocess.Popen[bytes]) -> float:
    while stored_cycles(folder) < cycle:
        if run.poll() is not None and stored_cycles(folder) < cycle:
            raise SystemExit(f"The run in {folder} ended early, with status {run.returncode}.")
        time.sleep(0.002)
    return time.monotonic()


def _stop_mid_run(
    folder: Path, settings: list[str], number: signal.Signals, rng: random.Random
) -> None:
    """Send the signal at a random point of a random cycle, as timed by the cycle before."""
    command, quiet = [*LPF, "run", *settings, f"out={folder}"], subprocess.DEVNULL
    with subprocess.Popen(command, stdout=quiet, stderr=quiet) as run:
        cycle = rng.randrange(2, CYCLES - 4)
        began = _wait_for(cycle - 1, folder, run)
        time.sleep(rng.random() * (_wait_for(cycle, folder, run) - began))
        run.send_signal(number)


def trials(settings: list[str], scratch: Path, seed: int = 0) -> Iterator[Trial]:
    """One stop after another, with the signals in turn."""
    unbroken, rng = scratch / "unbroken", random.Random(seed)
    subprocess.run([*LPF, "run", *settings, f"out={unbroken}"], check=True, capture_output=True)
    for count, number in enumerate(itertools.cycle(SIGNALS)):
        folder = scratch / str(count)
        _stop_mid_run(folder, settings, number, rng)
        stored = stored_cycles(folder)
        subprocess.run([*LPF, "resume", str(folder), "--trust"], check=True, capture_output=True)
        yield Trial(number, stored, contents(folder) == contents(unbroken))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=12, help="for each set-up")
    parser.add_argument("settings", nargs="*", help="a set-up of your own, for `lpf run`")
    arguments = parser.parse_args()
    setups = {"yours": " ".join(arguments.settings)} if arguments.settings else SETUPS
    outcomes: list[Trial] = []
    for seed, (name, words) in enumerate(setups.items()):
        with tempfile.TemporaryDirectory() as scratch:
            stops = trials(f"{COMMON} {words}".split(), Path(scratch), seed)
            new = list(itertools.islice(stops, arguments.kills))
        cells = [f"{t.signal.name[3:]}@{t.stored}{'' if t.identical else '(DIFFERS)'}" for t in new]
        print(f"{name}:", *cells, flush=True)
        outcomes += new
    within = sum(0 < trial.stored < CYCLES for trial in outcomes)
    identical = sum(trial.identical for trial in outcomes)
    print(f"{within} of {len(outcomes)} stops fell mid-run, and {identical} resumed identically.")
    return int(identical < len(outcomes) or within < 0.9 * len(outcomes))


if __name__ == "__main__":
    sys.exit(main())
