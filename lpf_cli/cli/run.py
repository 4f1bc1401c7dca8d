"""`lpf run`"""

from argparse import Namespace

from lpf_cli.cli.compose import compose
from lpf_cli.config.storage import to_yaml


def main(arguments: Namespace) -> None:
    request = compose(arguments)
    # The numerical libraries load only once the config has passed the schema.
    if arguments.show:
        print("---\n".join(to_yaml(job.config) for job in request.jobs), end="")
    elif request.sweep:
        from lpf_cli.cli import sweep

        sweep.start(request, arguments.command, arguments.extend, closing=True)
    else:
        from lpf_cli.cli import single

        single.print_closing(single.start(request.jobs[0].config))
