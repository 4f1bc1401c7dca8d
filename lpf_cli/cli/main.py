"""The `lpf` command: arguments in, one message and an exit status out.

Nothing slow is imported until a subcommand runs.
"""

import argparse
import os
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from lpf_cli import __version__
from lpf_cli.cli import ranks
from lpf_cli.cli.encoding import spell_out_symbols
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError, RunError, suggest

EXAMPLES = """examples:
  lpf run regime=S obs=grid32                    the paper's twin experiment
  lpf run -m filter=pf,lpf seed=0,1,2 out=sweep  a sweep
  lpf run +experiment=obs_density                one of the paper's studies
  lpf forecast RUN cycles=10 out=ahead           go on without observations
  lpf summary sweep; lpf plot sweep; lpf report sweep

exit status: 0 done, 1 a run that failed or was interrupted, 2 bad input"""


class Parser(argparse.ArgumentParser):
    lists_keys = False

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")

    def format_help(self) -> str:
        if self.lists_keys:
            self.epilog = import_module("lpf_cli.cli.key_help").key_help()
        return super().format_help()


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number, zero or more")
    return int(text)


def _parsers() -> tuple[Parser, dict[str, Parser]]:
    plain = argparse.RawDescriptionHelpFormatter
    top = Parser(
        "lpf",
        description="Run data-assimilation experiments.",
        epilog=EXAMPLES,
        formatter_class=plain,
    )
    top.add_argument("--version", action="version", version=f"lpf {__version__}")
    subparsers = top.add_subparsers(metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        return subparsers.add_parser(name, help=purpose, description=purpose, formatter_class=plain)

    run = command("run", "run an experiment or a sweep")
    resume = command("resume", "continue or extend a run, or every job of a sweep")
    forecast = command("forecast", "go on from a run's last analysis, without observations")
    tune = command("tune", "search a filter's settings, and write the best as a config")
    simulate = command("simulate", "write a twin experiment's truth and observations")
    summary = command("summary", "tabulate time means, one row for each configuration")
    plot = command("plot", "draw scores, diagnostics and maps")
    report = command("report", "write one self-contained HTML page")

    for parser in (run, simulate, tune):
        parser.lists_keys = True
        parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="settings, as below")
        parser.add_argument(
            "--config", type=_path, action="append", metavar="FILE", help="YAML; later ones win"
        )
        parser.add_argument(
            "--config-dir", "-cd", type=_path, metavar="DIR", help="a folder of your own options"
        )
        parser.add_argument("--config-name", "-cn", metavar="NAME", help="a file in --config-dir")
    run.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,C")
    run.add_argument(
        "--extend", action="store_true", help="add to the sweep in `out` the jobs that it lacks"
    )
    run.add_argument("--show", action="store_true", help="print the full config and stop")
    simulate.set_defaults(multirun=False)
    tune.add_argument("--budget", type=_whole, metavar="N", help="runs in the search; default: 40")
    tune.add_argument(
        "--jobs", type=_whole, metavar="N", help="runs at once; default: one for each core, up to 4"
    )
    tune.add_argument(
        "--score", metavar="NAME", help="a stored series to minimise, such as analysis/crps"
    )

    resume.add_argument("path", type=_path, metavar="PATH", help="a run's or a sweep's folder")
    resume.add_argument(
        "overrides",
        nargs="*",
        default=[],
        metavar="KEY=VALUE",
        help="cycles, threads, parallel, checkpoint.seconds or hydra/launcher",
    )
    resume.add_argument("--as-job", action="store_true", help=argparse.SUPPRESS)
    forecast.add_argument("path", type=_path, metavar="RUN", help="a run's folder")
    forecast.add_argument(
        "overrides", nargs="*", default=[], metavar="KEY=VALUE", help="cycles=K, out, snapshots.*"
    )
    for parser in (resume, forecast):
        parser.add_argument("--trust", action="store_true", help="run the code that the run names")

    for parser in (summary, plot, report):
        parser.add_argument("paths", nargs="+", type=_path, metavar="PATH", help="runs or sweeps")
        parser.add_argument("--partial", action="store_true", help="include unfinished runs")
        parser.add_argument("--stage", choices=("analysis", "forecast"), default="analysis")
        parser.add_argument("--spinup", type=_whole, metavar="N", help="cycles left out of means")
        parser.add_argument("--score", default="", metavar="COLUMN", help="such as crps_domain_x")
        parser.add_argument(
            "--best", action="append", default=[], metavar="KEY,KEY", help="take the best of these"
        )
        parser.add_argument(
            "--against", action="append", default=[], metavar="KEY=VALUE", help="paired differences"
        )
    for parser in (plot, report):
        parser.add_argument("--x", metavar="KEY", help="the swept key to draw the score against")
        parser.add_argument(
            "--y", metavar="KEY", help="the key of the lines and the heat map's rows"
        )
        parser.add_argument("--size", metavar="WxH", help="in inches, such as 3.4x2.6")
    summary.add_argument(
        "--format", choices=("table", "csv", "json", "latex", "markdown"), default="table"
    )
    summary.add_argument("--runs", action="store_true", help="a row for each run")
    summary.add_argument("--columns", metavar="A,B", help="such as rb_eta,emre_u,ess")
    plot.add_argument("--format", choices=("png", "pdf", "svg"), default="png")
    plot.add_argument("--only", metavar="A,B", help="figures by name, such as scores,maps")
    plot.add_argument("--animate", action="store_true", help="also animate the maps, as a GIF")
    plot.add_argument("-o", "--out", type=_path, metavar="DIR", help="default: PATH/plots")
    report.add_argument("-o", "--out", type=_path, metavar="FILE", help="default: PATH/report.html")
    return top, subparsers.choices


def parse_run(words: Sequence[str]) -> argparse.Namespace:
    arguments = _parsers()[1]["run"].parse_intermixed_args(words)
    arguments.multirun |= arguments.extend
    arguments.command = shlex.join(["lpf", "run", *words])
    return arguments


def _dispatch(words: Sequence[str]) -> None:
    top, commands = _parsers()
    if not words or words[0].startswith("-"):
        top.parse_args(words or ["--help"])
    if words[0] not in commands:
        advice = "Start with `lpf run`." if "=" in words[0] else suggest(words[0], commands)
        raise InputError(f"There is no command '{words[0]}'. {advice}")
    parse = parse_run if words[0] == "run" else commands[words[0]].parse_intermixed_args
    arguments = parse(words[1:])
    import_module(f"lpf_cli.cli.{words[0]}").main(arguments)


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    spell_out_symbols()
    try:
        with remarks.listening():
            if "parallel=mpi" in words:
                ranks.team_for("mpi")  # At once, so that even a typo is reported only once.
            _dispatch(words)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("LPF_DEBUG"):
            raise
        return ranks.fail(_message(error), 2 if isinstance(error, InputError) else 1)
    return 0


def _message(error: BaseException) -> str:
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return f"{type(error).__name__}: {error}. Set LPF_DEBUG=1 to see where."
