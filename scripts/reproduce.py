"""Run every preset of the paper's, draw its figures, and check its claims.

Run it again after an interruption and it goes on where it stopped.
"""

import argparse
import re
import sys
from pathlib import Path

from lpf_cli.cli.main import main as lpf

THREE_SEEDS = "seed=0,1,2"
STUDIES = {
    "baseline": ("baseline", THREE_SEEDS),
    "obs_density": ("obs_density", THREE_SEEDS),
    "obs_frequency": ("obs_frequency", THREE_SEEDS),
    "obs_noise": ("obs_noise", THREE_SEEDS),
    "regions": ("regions", THREE_SEEDS),
    "tempering": ("tempering", THREE_SEEDS),
    "tempering_tuning": (
        "tempering",
        "seed=3,4",
    ),  # σ_jit is chosen on seeds that are not reported.
    "strip": ("strip", THREE_SEEDS),
    "pictures": ("pictures", "seed=0"),
    "jitter": ("jitter", "seed=0"),
}
AGAINST_KEY = {
    "obs_density": ("emre_eta", "rmse_eta"),
    "obs_frequency": ("emre_eta", "rmse_eta"),
    "obs_noise": ("emre_eta", "rmse_eta"),
    "regions": ("emre_eta", "emre_u", "emre_v"),
}
"""The scores that the paper's claims are about, each drawn into a folder of its name."""
QUICK = ["seed=0", "particles=8", "cycles=2"]


def run_or_resume(folder: Path, words: list[str]) -> int:
    if (folder / "jobs.txt").exists():
        return lpf(["resume", str(folder), "hydra/launcher=joblib"])
    return lpf(["run", "-m", *words, "hydra/launcher=joblib", f"out={folder}"])


def main() -> int:
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"default: all of {', '.join(STUDIES)}")
    parser.add_argument("--quick", action="store_true", help="one seed, 8 particles, 2 cycles")
    parser.add_argument("--out", type=Path, help="default: outputs/paper, or outputs/paper-quick")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study {unknown.pop()}; choose from {', '.join(STUDIES)}")
    out = arguments.out or Path("outputs", "paper-quick" if arguments.quick else "paper")
    for name in arguments.studies or STUDIES:
        preset, seeds = STUDIES[name]
        words = [f"+experiment={preset}", *(QUICK if arguments.quick else [seeds])]
        if run_or_resume(out / name, words) or lpf(["plot", str(out / name)]):
            print(f"{name} did not finish. Run this again to go on.", file=sys.stderr)
            return 1
        for score in AGAINST_KEY.get(name, ()):
            lpf(
                [
                    "plot",
                    str(out / name),
                    f"--score={score}",
                    f"--out={out / name / 'plots' / score}",
                ]
            )
        if name == "obs_density":  # The paper also shows two of the grids by themselves.
            jobs = [
                str(job) for job in (out / name).glob("*") if re.search(r"grid(4|32)\b", job.name)
            ]
            lpf(
                [
                    "plot",
                    *jobs,
                    "--only",
                    "scores",
                    "--out",
                    str(out / name / "plots" / "two_grids"),
                ]
            )
    if not arguments.studies and not arguments.quick:
        from paper_claims import claims_table

        (out / "claims.md").write_text(claims_table(out), "utf-8")
        print(out / "claims.md")
    return 0


if __name__ == "__main__":
    sys.exit(main())
