"""Running a sweep's job folders through a Hydra launcher.

A job is always "resume this folder", in a process of its own. So a job that crashes or is
killed takes no other with it, and one that a scheduler restarts goes on from its checkpoint.
"""

import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, open_dict
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.compose import config_loader, first_line
from lpf_cli.cli.console import on_stop_signals, say
from lpf_cli.cli.key_help import CONF
from lpf_cli.compute.machine import usable_cores
from lpf_cli.config.storage import escape
from lpf_cli.errors import InputError, describe
from lpf_cli.results.folder import LOG

STOP = ".stop"


@dataclass
class JobTask:
    folders: list[str]
    words: list[list[str]]
    owner: int = field(default_factory=os.getpid)

    def __call__(self, config: DictConfig) -> None:
        folder = Path(self.folders[config.job])
        stop = folder.parent / STOP
        if stop.exists():
            return
        command = [sys.executable, "-P", "-m", "lpf_cli", "resume", str(folder)]
        if os.getpid() != self.owner:
            # Ctrl-C reaches the job directly. A worker that died of it would break the pool,
            # and the pool would kill the other jobs before their checkpoints.
            signal.signal(signal.SIGINT, lambda *_: None)
        with (folder / LOG).open("ab") as log:
            job = subprocess.Popen(command + self.words[config.job], stdout=log, stderr=log)
            try:
                while job.poll() is None and not stop.exists():
                    with suppress(subprocess.TimeoutExpired):
                        job.wait(0.2)
            finally:
                job.terminate()
                job.wait()
            if job.returncode < 0:
                log.write(f"\nlpf: Killed by {signal.Signals(-job.returncode).name}.\n".encode())
        outcome = "done" if job.returncode == 0 else "not finished"
        say(f"[{config.job + 1}/{len(self.folders)}] {folder.name}: {outcome}")


@contextmanager
def _own_logging() -> Iterator[None]:
    """Hydra's launchers reconfigure logging, which belongs to the calling program."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)


class Launcher:
    def __init__(self, words: list[str], jobs: int, threads: int | None) -> None:
        self._loader = config_loader(CONF)
        try:
            self._config = self._loader.load_configuration("launch", words, RunMode.MULTIRUN)
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(
                f"{first_line(error)}. The launchers are basic and joblib, and with the `slurm` "
                "extra, slurm and submitit_local."
            ) from None
        settings, cores = self._config.hydra.launcher, usable_cores()
        if settings._target_.endswith("SlurmLauncher") and not shutil.which("srun"):
            raise InputError(
                "This machine has no Slurm (`srun` is not found). Submit from a cluster's login "
                "node, or use hydra/launcher=joblib."
            )
        self.threads = None
        """Threads for a job that does not set its own; None leaves it to the job's machine."""
        if "n_jobs" in settings:
            wanted = settings.n_jobs if settings.n_jobs > 0 else cores // (threads or 1)
            settings.n_jobs = max(1, min(wanted, jobs))
            self.threads = max(1, cores // settings.n_jobs)
        elif "cpus_per_task" in settings:
            local = settings._target_.endswith("LocalLauncher")  # It starts all jobs at once.
            self.threads = settings.cpus_per_task or (max(1, cores // jobs) if local else None)

    def launch(self, folder: Path, task: JobTask) -> bool:
        """Run the jobs. Returns whether a signal stopped the sweep."""
        stop, hydra = folder / STOP, self._config.hydra
        stop.unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(prefix=".launch-", dir=folder) as scratch, _own_logging():
            with open_dict(hydra):
                hydra.sweep.dir = escape(scratch)
                hydra.overrides.hydra.append(f"hydra.sweep.dir={_quoted(scratch)}")
                if "submitit_folder" in hydra.launcher:
                    hydra.launcher.submitit_folder = escape(str(folder / ".submitit" / "%j"))
            context = HydraContext(config_loader=self._loader, callbacks=Callbacks(self._config))
            launcher: Any = Plugins.instance().instantiate_launcher(context, task, self._config)
            try:
                with on_stop_signals(stop.touch):
                    launcher.launch([[f"job={k}"] for k in range(len(task.folders))], 0)
            except Exception as error:  # The jobs' folders tell what became of each.
                say(f"The launcher stopped: {describe(error)[:500]}")
        stopped = stop.exists()
        stop.unlink(missing_ok=True)
        return stopped


def _quoted(path: str) -> str:
    return QuotedString(escape(path), Quote.single).with_quotes()
