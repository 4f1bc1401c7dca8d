"""Driving an experiment to its end in a folder, with checkpoints on the way."""

import errno
import hashlib
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from lpf_cli.compute.workers import one_blas_thread
from lpf_cli.config.storage import to_yaml
from lpf_cli.experiment.cycle import Experiment
from lpf_cli.experiment.disk import check_disk, snapshot_bytes
from lpf_cli.experiment.measurements import PHASES, opening_row
from lpf_cli.experiment.provenance import provenance
from lpf_cli.experiment.scoring import Row
from lpf_cli.experiment.setup import Setup
from lpf_cli.experiment.start import initial_state
from lpf_cli.experiment.truth import BlowUp
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError, RunError, describe, remark
from lpf_cli.models.forecast import Stopped
from lpf_cli.results.checkpoint import read_checkpoint, write_checkpoint
from lpf_cli.results.folder import write_text
from lpf_cli.results.origin import note_origin
from lpf_cli.results.reader import Result
from lpf_cli.results.recorder import Recorder
from lpf_cli.results.variables import CHECKPOINT, CONFIG

CHECKPOINT_SHARE = 0.03
"""Checkpoints are spaced out so that they take at most this share of the time."""
LARGE_RESULT = 32 << 20
"""Bytes from which that holds at checkpoint.seconds=0 too, since each checkpoint copies run.h5."""


class Interrupted(RunError):
    """Stopped on request, with a checkpoint."""


def stored_remarks(result: Result) -> list[str]:
    return json.loads(str(result.attrs.get("remarks", "[]")))


class Runner:
    """Runs in a claimed folder, continuing the `stored` result if there is one. Rank 0 writes."""

    def __init__(self, setup: Setup, folder: Path, stored: Result | None) -> None:
        self.setup, self.folder, self.team = setup, folder, setup.context.team
        self._stored_cycles = stored.cycles if stored else 0
        self._config, inputs = to_yaml(setup.config), setup.input_digest()
        if stored and stored.attrs["input_digest"] != inputs:
            raise InputError(
                f"The observation or truth file has changed since {folder} began. Restore it, or "
                "start a new run."
            )
        fresh = hashlib.sha256(self._config.encode()).hexdigest()
        self._identity = stored.attrs["identity"] if stored else fresh
        self._start = None
        if stored and (folder / CHECKPOINT).exists():
            mine = self.team.share(setup.context.particles)
            try:
                self._start = read_checkpoint(folder / CHECKPOINT, mine, self._identity)
            except InputError as error:
                advice = "Without it, the run is recomputed from the start."
                raise InputError(f"{error} {advice}") from error
            if self._start.cycle > stored.cycles:  # The files were copied at different moments.
                self._start = None
        self._done = self._start.cycle if self._start else 0
        self._published = False
        self._earlier_remarks = stored_remarks(stored) if stored else []
        if self.team.rank == 0:
            check_disk(folder, [snapshot_bytes(setup)], stored.path.stat().st_size if stored else 0)
        attributes = {
            "provenance": provenance(stored, self._done, setup.config.sources(), setup.data),
            "config": self._config,
            "identity": self._identity,
            "input_digest": inputs,
            **setup.attributes(),
        }
        labels = setup.labels() | {"phase": PHASES}
        self._recorder = (
            Recorder(folder, attributes, labels, setup.variables()) if self.team.rank == 0 else None
        )

    def run(self, stop: threading.Event, progress: Callable[[int], None]) -> None:
        """`progress` hears how many cycles are done. Raises `RunError` unless all get done."""
        try:
            with one_blas_thread():
                self._run(stop, progress)
        except _WriteError as error:
            raise RunError(
                f"Cannot write to {self.folder}: {error}. The last checkpoint is intact: make "
                "room, then use `lpf resume`."
            ) from error
        finally:
            self.setup.context.workers.close()
            self.setup.context.forecaster.close()
            if self._recorder:
                self._recorder.close()

    def _run(self, stop: threading.Event, progress: Callable[[int], None]) -> None:
        with _writing():
            if self._recorder:
                write_text(self.folder / CONFIG, self._config)
            if self._start is None:
                self._publish("running")
        try:
            experiment = self._begin()
            self._cycle(experiment, stop, progress)
        except Stopped:
            self._save(experiment, "interrupted")
            raise Interrupted(f"Interrupted after cycle {self._done}.") from None
        except BlowUp as error:
            cause = error.advised(self.setup.advice())
            self._save(experiment, "failed", cause)
            raise RunError(f"{cause} The {self._done} cycles done are in {self.folder}.") from None
        except _WriteError:
            raise
        except Exception as error:
            # The states may be half written, so the last checkpoint stays.
            ours = isinstance(error, RunError | InputError)
            cause = describe(error) if ours else f"Cycle {self._done + 1}: {describe(error)}."
            with suppress(_WriteError):
                self._publish("failed", cause)
            raise RunError(f"{cause} The {self._done} cycles done are in {self.folder}.") from error
        self._save(experiment, "complete")

    def _begin(self) -> Experiment:
        if self._start is None:
            experiment = Experiment(self.setup, initial_state(self.setup))
            self._record([opening_row(self.setup, experiment.last)])
        else:
            experiment = Experiment(self.setup, self._start)
            self._rewind(experiment)
        return experiment

    def _cycle(
        self, experiment: Experiment, stop: threading.Event, progress: Callable[[int], None]
    ) -> None:
        interval = self.setup.config.checkpoint.seconds
        due = time.monotonic() + interval
        progress(self._done)
        while self._done < self.setup.cycles:
            wishes = self.team.gather((stop.is_set(), time.monotonic() >= due))
            if any(stopping for stopping, _ in wishes):
                raise Stopped
            if wishes[0][1]:
                began = time.monotonic()
                self._save(experiment, "running")
                cost = time.monotonic() - began
                large = self._recorder is not None and self._recorder.size() > LARGE_RESULT
                pause = max(interval, cost / CHECKPOINT_SHARE) if interval or large else 0
                due = time.monotonic() + pause
            self._record(experiment.step())
            self._done = experiment.cycle
            progress(self._done)

    def _rewind(self, experiment: Experiment) -> None:
        """Carry over the stored rows that an unbroken run would have by the checkpoint."""
        done = experiment.cycle
        steps = (experiment.remembered.origin + done) * self.setup.config.obs.every
        wanted = {
            "cycle": lambda cycle: cycle <= done,
            "snapshot": lambda cycle: cycle <= done and experiment.wants_snapshot(cycle),
            "step": lambda step: step <= steps,
        }
        if self._recorder:
            with _writing():
                self._recorder.keep(wanted)
        self._publish("running")

    def _record(self, rows: list[Row]) -> None:
        if self._recorder:
            for row in rows:
                self._recorder.add(row)
            with _writing():
                self._recorder.flush_if_full()

    def _publish(self, status: str, message: str = "") -> None:
        # While catching up with rows that an earlier attempt stored, run.h5 stays as it is.
        if self._recorder and self._done >= self._stored_cycles:
            made = dict.fromkeys(self._earlier_remarks + remarks.heard())
            self._recorder.attributes["remarks"] = json.dumps(list(made))
            with _writing():
                self._recorder.publish(status, message)
                if not self._published:
                    note_origin(self.folder)
            self._published = True

    def _save(self, experiment: Experiment, status: str, message: str = "") -> None:
        """Results first: a checkpoint must never be ahead of run.h5."""
        for text in chain(*self.team.gather(remarks.heard())[1:]):
            if text not in remarks.heard():  # Only another rank had cause for it.
                remark(text)
        self._publish(status, message)
        if self._done >= self._stored_cycles:
            with _writing():
                path = self.folder / CHECKPOINT
                write_checkpoint(path, experiment.checkpoint(), self._identity, self.team)


class _WriteError(Exception):
    pass


@contextmanager
def _writing() -> Iterator[None]:
    """Tells a failure of the disk from one of the model. HDF5 raises RuntimeError for some."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        number = getattr(error, "errno", None) or getattr(error.__context__, "errno", None)
        raise _WriteError(os.strerror(number or errno.EIO)) from error
