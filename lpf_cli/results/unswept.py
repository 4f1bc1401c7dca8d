"""Naming the keys that differ along a sweep without having been swept."""

from collections.abc import Sequence

from lpf_cli.keys.parsing import plain
from lpf_cli.results.comparison import Group, settings_of, varied_keys


def unswept_note(configs: Sequence[object], swept: Sequence[str]) -> str:
    """For the `Config` of each job, and the swept keys as typed. Empty if nothing else differs."""
    groups = [Group(settings_of(plain(config))) for config in configs]
    keys = [key for key in varied_keys(groups) if key not in swept]
    return f"Not swept, but differing too: {', '.join(keys)}." if keys else ""
