"""Starting MPI ranks on this machine alone, with the launcher of the `mpich` wheel."""

import os
import sys
from pathlib import Path


def mpiexec(ranks: int) -> tuple[list[str], dict[str, str]]:
    """The start of a command line, and an environment that keeps all traffic on loopback."""
    loopback = {"UCX_TLS": "self,sm,tcp", "UCX_NET_DEVICES": "lo", "FI_TCP_IFACE": "lo"}
    launcher = Path(sys.executable).with_name("mpiexec.gforker")
    return [str(launcher), "-n", str(ranks)], {**os.environ, **loopback}
