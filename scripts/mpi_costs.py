"""Time, memory and bytes sent by each rank, for a few ranks on this machine."""

import subprocess
import sys
import tempfile

from loopback_mpi import mpiexec

import lpf_cli

CYCLES = 6
SETTINGS = f"model.size=256 model.burn_in=100 particles=100 cycles={CYCLES} threads=1 parallel=mpi"
BLOCKS = "regions=100 halo=8 taper_from=core radius=32 inflation=1.04 rotation=false"
FILTERS = {"lpf": "", "letkf": BLOCKS, "hybrid": f"{BLOCKS} lag=0 iterations=1"}
"""The settings of the default grid, with twice the cells."""
RANK = """
import sys
from lpf_cli.cli import main, ranks
status = main.main(sys.argv[1:])
peak = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) * 1024
costs = ranks.team_for("mpi").gather((peak, ranks.team_for("mpi").bytes_sent))
if ranks.team_for("mpi").rank == 0:
    print(*map(max, zip(*costs)))
sys.exit(status)
"""


def main() -> None:
    print(f"{SETTINGS}\nfilter ranks | ms a cycle: forecast, the rest | peak MB | MB sent a cycle")
    for name, keys in FILTERS.items():
        for ranks in (1, 2, 3):
            command, environment = mpiexec(ranks)
            with tempfile.TemporaryDirectory() as out:
                command += [sys.executable, "-c", RANK, "run", *SETTINGS.split()]
                command += [f"filter={name}", f"out={out}", *(f"filter.{k}" for k in keys.split())]
                done = subprocess.run(command, env=environment, capture_output=True, check=True)
                forecast, *rest = 1e3 * lpf_cli.load(out).time_mean("timing/seconds", spinup=1)
            peak, sent = (int(word) / 1e6 for word in done.stdout.split()[-2:])
            times = f"{forecast:.0f}, {sum(rest):.0f}"
            print(f"{name} {ranks} | {times} | {peak:.0f} | {sent / CYCLES:.0f}", flush=True)


if __name__ == "__main__":
    main()
