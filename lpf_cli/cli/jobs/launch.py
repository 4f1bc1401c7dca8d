"""Running a sweep's jobs where a Hydra launcher's settings say.

On this machine and under submitit only the settings are used. Hydra's own launchers compose a
config for each job, and say nothing until the last has ended.
"""

import logging
import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, cast

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from lpf_cli.cli.composing.defaults_list import use_hydra_1_3
from lpf_cli.cli.console import on_stop_signals, say
from lpf_cli.cli.jobs.job import STOP, Job, last_message
from lpf_cli.cli.jobs.progress import SweepProgress
from lpf_cli.cli.jobs.slots import Slots
from lpf_cli.cli.key_help import CONF
from lpf_cli.compute.machine import usable_cores
from lpf_cli.config.storage import escape
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError, describe, first_line

_CLUSTERS = {"SlurmLauncher": "slurm", "LocalLauncher": "local"}
"""submitit's names for its launchers."""
_ON_THIS_MACHINE = ("BasicLauncher", "JoblibLauncher")


@dataclass
class _Task:
    jobs: list[Job]
    owner: int = field(default_factory=os.getpid)

    def __call__(self, config: DictConfig) -> None:
        job = self.jobs[config.job]
        if os.getpid() != self.owner:
            # Ctrl-C reaches the job directly. A worker that died of it would break the pool,
            # and the pool would kill the other jobs before their checkpoints.
            signal.signal(signal.SIGINT, lambda *_: None)
        if not job.is_stopped():
            say(f"{job.folder.name}: {'done' if job.run() else last_message(job.folder)}")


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


def _config_loader() -> ConfigLoaderImpl:
    """Hydra's loader without its global state, which may be a calling program's."""
    use_hydra_1_3()
    setup_globals()
    return ConfigLoaderImpl(create_config_search_path(str(CONF)))


class Launcher:
    """It keeps processes warm until the end of its `with`."""

    def __init__(self, words: list[str], jobs: int, threads: int | None, bar: bool = True) -> None:
        self._bar = bar
        self._cluster: str | None = None
        self._slots: Slots | None = Slots(1)
        self.threads: int | None = None
        """Threads for a job that does not set its own; None leaves it to the job's machine."""
        if words:
            self._configure(words, jobs, threads)

    def _configure(self, words: list[str], jobs: int, threads: int | None) -> None:
        self._loader = _config_loader()
        try:
            self._config = self._loader.load_configuration("launch", words, RunMode.MULTIRUN)
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(
                f"{first_line(error)}. The launchers are basic and joblib, and with the `slurm` "
                "extra, slurm and submitit_local."
            ) from None
        settings, cores = self._config.hydra.launcher, usable_cores()
        kind = settings._target_.rpartition(".")[2]
        self._cluster = _CLUSTERS.get(kind)
        if self._cluster == "slurm" and not shutil.which("srun"):
            raise InputError(
                "This machine has no Slurm (`srun` is not found). Submit from a cluster's login "
                "node, or use hydra/launcher=joblib."
            )
        if "n_jobs" in settings:
            wanted = settings.n_jobs if settings.n_jobs > 0 else cores // (threads or 1)
            settings.n_jobs = max(1, min(wanted, jobs))
            self.threads = max(1, cores // settings.n_jobs)
        elif self._cluster:
            local = self._cluster == "local"  # It starts all jobs at once.
            self.threads = settings.cpus_per_task or (max(1, cores // jobs) if local else None)
        self._slots = Slots(settings.get("n_jobs", 1)) if kind in _ON_THIS_MACHINE else None

    def __enter__(self) -> Self:
        if self._slots:
            self._slots.warm_up()
        return self

    def __exit__(self, *_: object) -> None:
        if self._slots:
            self._slots.close()

    def launch(self, folder: Path, jobs: list[Job]) -> bool:
        """Run the jobs. Returns whether a signal stopped the sweep."""
        stop = folder / STOP
        stop.unlink(missing_ok=True)
        try:
            with on_stop_signals(stop.touch):
                if self._slots:
                    with closing(SweepProgress(len(jobs), self._bar)) as progress:
                        self._slots.run(jobs, progress)
                elif self._cluster:
                    self._through_scheduler(self._cluster, folder, jobs)
                else:
                    self._through_hydra(folder, jobs)
        except Exception as error:  # The jobs' folders tell what became of each.
            say(f"The launcher stopped: {describe(error)[:500]}")
        return stop.exists()

    def _through_scheduler(self, cluster: str, folder: Path, jobs: list[Job]) -> None:
        from lpf_cli.cli.jobs.scheduler import run_array

        settings = self._config.hydra.launcher
        settings.submitit_folder = ""  # Its default refers to a folder that only Hydra makes.
        values = cast(Settings, OmegaConf.to_container(settings, resolve=True))
        with closing(SweepProgress(len(jobs), self._bar)) as progress:
            run_array(cluster, values, folder, jobs, progress)

    def _through_hydra(self, folder: Path, jobs: list[Job]) -> None:
        """For any other launcher that the user has installed."""
        hydra = self._config.hydra
        with tempfile.TemporaryDirectory(prefix=".launch-", dir=folder) as scratch, _own_logging():
            with open_dict(hydra):
                hydra.sweep.dir = escape(scratch)
                quoted = QuotedString(escape(scratch), Quote.single).with_quotes()
                hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted}")
            context = HydraContext(config_loader=self._loader, callbacks=Callbacks(self._config))
            launcher = Plugins.instance().instantiate_launcher(context, _Task(jobs), self._config)
            launcher.launch([[f"job={k}"] for k in range(len(jobs))], 0)
