"""`lpf resume`"""

from argparse import Namespace

from lpf_cli.cli import single
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import jobs_of, run_folder
from lpf_cli.results.sweep_record import SweepRecord
from lpf_cli.tuning import RECORD

CHANGEABLE = ("cycles", "threads", "parallel", "checkpoint.seconds")


def main(arguments: Namespace) -> None:
    folder = run_folder(arguments.path)
    if (folder / RECORD).is_file():
        from lpf_cli.cli import tune

        return tune.resume(folder, arguments.overrides, arguments.trust)
    changes, launcher = {}, []
    for word in arguments.overrides:
        key, _, text = word.lstrip("+").partition("=")
        if key.startswith(("hydra/launcher", "hydra.launcher")):
            launcher.append(word)
        elif key in CHANGEABLE:
            changes[key] = int(text) if text.isdecimal() else None if text == "null" else text
        else:
            raise InputError(
                f"A resumed run cannot change '{key}', only {', '.join(CHANGEABLE)}. For a new "
                "run: lpf run --config FOLDER/config.yaml KEY=VALUE"
            )
    if jobs_of(folder):
        from lpf_cli.cli import sweep

        sweep.resume(folder, changes, launcher, arguments.trust)
    elif launcher:
        raise InputError(f"Launchers are for sweeps, and {folder} is not one. Drop {launcher[0]}.")
    else:
        record = SweepRecord.of(folder.parent) if arguments.as_job else None
        single.print_closing(single.resume(folder, changes, arguments.trust, record))
