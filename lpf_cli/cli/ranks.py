"""The command line's side of MPI: one team for the process, and one message for an error."""

import sys
from typing import TYPE_CHECKING

from lpf_cli.cli.encoding import spell_out_symbols
from lpf_cli.messages import remarks

if TYPE_CHECKING:
    from lpf_cli.compute.mpi import MpiTeam
    from lpf_cli.compute.team import Team

_world: "MpiTeam | None" = None


def team_for(parallel: str) -> "Team":
    global _world
    from lpf_cli.compute.mpi import MpiTeam
    from lpf_cli.compute.team import Team

    if parallel != "mpi":
        remarks.set_rank(0)
        return Team()
    _world = _world or MpiTeam()
    spell_out_symbols("ascii")  # MPICH's gforker closes the pipe at any other byte.
    remarks.set_rank(_world.rank)
    return _world


def fail(message: str, status: int) -> int:
    """Print the message, once however many ranks fail, and end all ranks."""
    several = _world if _world is not None and _world.size > 1 else None
    if several is None or several.first_to_fail():
        print(f"lpf: {message}", file=sys.stderr, flush=True)
    if several is not None:
        several.abort(status)
    return status
