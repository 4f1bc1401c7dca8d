"""What a sweep was asked to do. Sweeps of release 0.5 and before have no such record."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path

from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import SWEEP, write_text
from lpf_cli.results.origin import moved_paths, note_origin


@dataclass
class SweepRecord:
    commands: list[dict[str, str]] = field(default_factory=list)
    """The one that began it and each that extended it, with `folder` and `date` of the call."""
    given: dict[str, Settings] = field(default_factory=dict)
    """By the job's name, the keys that the command line or a `sweep` line gave it."""
    digests: dict[str, str] = field(default_factory=dict)
    """By path or pattern, those of the code and data that it began with."""

    @classmethod
    def of(cls, folder: Path) -> "SweepRecord":
        """An empty one if the folder has none."""
        path = folder / SWEEP
        try:
            values = json.loads(path.read_text("utf-8"))
            record = cls(list(values["commands"]), dict(values["given"]))
            digests = dict(values.get("digests", {}))
        except FileNotFoundError:
            return cls()
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged. Delete it: the runs do not need it.") from error
        moved = moved_paths(folder, {path: path for path in digests})
        record.digests = {str(moved.get(path, path)): each for path, each in digests.items()}
        return record

    def save(self, folder: Path) -> None:
        write_text(folder / SWEEP, json.dumps(asdict(self), indent=1) + "\n")
        note_origin(folder)

    def note_command(self, command: str) -> None:
        date = datetime.now().astimezone().isoformat(timespec="seconds")
        self.commands.append({"command": command, "folder": str(Path.cwd()), "date": date})

    def changed(self, digests: Mapping[str, str]) -> list[str]:
        """Those of some files that are not as the sweep first found them."""
        return [path for path, now in digests.items() if self.digests.get(path, now) != now]

    @property
    def swept(self) -> list[str]:
        """The keys that differ between jobs, as they were typed and in that order."""
        return differing(list(self.given.values()))


def differing(jobs: Sequence[Settings]) -> list[str]:
    keys = dict.fromkeys(key for job in jobs for key in job)
    return [key for key in keys if len({repr(job.get(key)) for job in jobs}) > 1]
