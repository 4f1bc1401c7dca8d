"""`lpf simulate`"""

from argparse import Namespace

from lpf_cli.cli.compose import compose
from lpf_cli.cli.console import progress_bar
from lpf_cli.cli.single import compile_notice
from lpf_cli.compute.team import Team
from lpf_cli.experiment.setup import prepare
from lpf_cli.experiment.simulation import simulate
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import OBSERVATIONS, TRUTH, claim, make_room, new_folder


def main(arguments: Namespace) -> None:
    request = compose(arguments)
    config = request.jobs[0].config
    if request.sweep or config.obs.name == "file" or config.parallel == "mpi":
        raise InputError("`lpf simulate` makes one twin experiment: no sweep, obs=file or MPI.")
    with compile_notice():
        setup = prepare(config, Team())
        folder = config.out or new_folder()
        with claim(folder), progress_bar(setup.cycles) as progress:
            make_room(folder, config.overwrite, (TRUTH, OBSERVATIONS))
            simulate(setup, folder, progress)
    print(folder / TRUTH, folder / OBSERVATIONS, sep="\n")
