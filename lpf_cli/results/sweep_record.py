"""What a sweep was asked to do. Sweeps of release 0.5 and before have no such record."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import SWEEP, write_text


@dataclass
class SweepRecord:
    commands: list[dict[str, str]] = field(default_factory=list)
    """The one that began it and each that extended it, with `folder` and `date` of the call."""
    given: dict[str, Settings] = field(default_factory=dict)
    """By the job's name, the keys that the command line or a `sweep` line gave it."""

    @classmethod
    def of(cls, folder: Path) -> "SweepRecord":
        """An empty one if the folder has none."""
        path = folder / SWEEP
        try:
            values = json.loads(path.read_text("utf-8"))
            return cls(list(values["commands"]), dict(values["given"]))
        except FileNotFoundError:
            return cls()
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged. Delete it: the runs do not need it.") from error

    def save(self, folder: Path) -> None:
        write_text(folder / SWEEP, json.dumps(asdict(self), indent=1, ensure_ascii=False) + "\n")

    @property
    def swept(self) -> list[str]:
        """The keys that differ between jobs, as they were typed and in that order."""
        jobs = self.given.values()
        keys = dict.fromkeys(key for job in jobs for key in job)
        return [key for key in keys if len({repr(job.get(key)) for job in jobs}) > 1]
