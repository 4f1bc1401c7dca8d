"""Setting the runs of earlier releases beside today's, in one table or figure."""

from lpf_cli.keys.dotted import Settings
from lpf_cli.legacy.retired_keys import RENAMED, retired_keys


def restore_as_run(updated: list[Settings], stored: list[Settings]) -> None:
    """Put back what translation took from each config, or runs that differ would pass for one.

    A retired key that any run set becomes a key of all the smoothers, and null in later runs.
    """
    filters = [(new["filter"], old["filter"]) for new, old in zip(updated, stored, strict=True)]
    telling = {
        name
        for new, old in filters
        for name, field in retired_keys(old["name"]).items()
        if name not in (*RENAMED, *new) and old.get(name, field.default) != field.default
    }
    for new, old in filters:
        new |= {name: old.get(name) for name in retired_keys(old["name"]) if name in telling}
        if "inflation" in old:
            new["inflation"] = old["inflation"]
