"""Warning of runs that are read together, but were not made alike."""

from collections import defaultdict
from collections.abc import Iterator

from lpf_cli.keys.dotted import flatten
from lpf_cli.results.comparison import Group, natural, show
from lpf_cli.results.reader import Result, stretches

MOST_NAMED = 3


def mixed_versions(groups: list[Group]) -> list[str]:
    """A remark, if runs may have been rounded differently."""
    runs = [run for group in groups for run in group.runs]
    versions = {str(run.attrs["lpf_version"]) for run in runs}
    versions |= {part["versions"]["lpf_version"] for run in runs for part in stretches(run)}
    if len(versions) < 2:
        return []
    return [
        f"Note: these runs come from lpf {' and '.join(sorted(versions, key=natural))}, which may "
        "round differently. To repeat a seed's numbers exactly, use the version that made them."
    ]


def _inputs(run: Result) -> Iterator[tuple[tuple[str, str, str], str]]:
    """Each file of the user's as (kind, label, what the config calls it), with its digest."""
    config = flatten(run.config)
    for stretch in stretches(run):
        for name, files in stretch.get("code", {}).items():
            source = next((v for v in config.values() if str(v).endswith(f":{name}")), name)
            for label, digest in files.items():
                yield ("code", label, str(source).rpartition(":")[0]), digest
        for key, digest in stretch.get("data", {}).items():
            yield ("data", f"the file of {key}", show(config.get(key))), str(digest)


def _some(runs: list[Result]) -> str:
    names = sorted(run.path.absolute().parent.name for run in runs)
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f" and {more} more" * (more > 0)


def mixed_inputs(groups: list[Group], advise: bool = True) -> list[str]:
    """A warning for each file of code or data that was not the same for all that used it."""
    users: dict[tuple[str, str, str], dict[str, list[Result]]] = defaultdict(dict)
    for run in (run for group in groups for run in group.runs):
        for file, digest in dict.fromkeys(_inputs(run)):
            users[file].setdefault(digest, []).append(run)
    warnings = []
    for (kind, label, _), versions in users.items():
        if len(versions) > 1:
            text = f"These runs used different {kind}: {label} has {len(versions)} versions"
            who = "; another in ".join(map(_some, list(versions.values())[:MOST_NAMED]))
            mend = f" (one in {who}). Run them again alike, or read them apart"
            warnings.append(f"{text}{mend * advise}.")
    return warnings
