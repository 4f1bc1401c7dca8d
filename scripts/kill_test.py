"""Kill a run at random moments, resume it each time, and compare it with an unbroken run."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

LPF = [sys.executable, "-m", "lpf_cli"]
# A checkpoint in every cycle, so that many kills land inside a write.
SETTINGS = "model.size=32 obs=grid8 particles=12 cycles=24 snapshots.every=5 checkpoint.seconds=0"


def contents(folder: Path) -> dict[str, bytes]:
    """Every dataset of run.h5 but the timings, read with plain h5py."""
    found = {}

    def note(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind != "O" and "timing" not in name:
            found[name] = np.asarray(item).tobytes()

    if (folder / "run.h5").exists():
        with h5py.File(folder / "run.h5", "r") as file:
            file.visititems(note)
    return found


def start(folder: Path, settings: list[str]) -> subprocess.Popen[bytes]:
    """Returns once the run has claimed its folder: before that there is nothing to lose."""
    quiet = subprocess.DEVNULL
    run = subprocess.Popen([*LPF, "run", *settings, f"out={folder}"], stdout=quiet, stderr=quiet)
    while not (folder / "config.yaml").exists():
        if run.poll() is not None:
            raise SystemExit(f"`lpf run {' '.join(settings)}` did not start.")
        time.sleep(0.005)
    return run


def trials(count: int, settings: list[str], scratch: Path) -> list[tuple[int, bool]]:
    """For each kill, the cycles that were stored, and whether the resumed run is identical."""
    for name in ("warm-up", "unbroken"):
        run = start(scratch / name, settings)
        began = time.monotonic()
        run.wait()
    duration, expected = time.monotonic() - began, contents(scratch / "unbroken")
    outcomes, rng = [], random.Random(0)
    for trial in range(count):
        folder = scratch / str(trial)
        run = start(folder, settings)
        time.sleep(duration * (trial + rng.random()) / count)
        run.kill()
        run.wait()
        stored = len(contents(folder).get("cycle", b"")) // 8
        subprocess.run([*LPF, "resume", str(folder)], check=True, capture_output=True)
        outcomes.append((stored, contents(folder) == expected))
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("settings", nargs="*", help="more settings for `lpf run`")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = trials(arguments.kills, SETTINGS.split() + arguments.settings, Path(scratch))
    identical = sum(same for _, same in outcomes)
    print("Cycles stored at each kill:", *(stored for stored, _ in outcomes))
    print(f"{identical} of {len(outcomes)} resumed runs equal the unbroken one.")
    return int(identical < len(outcomes))


if __name__ == "__main__":
    sys.exit(main())
