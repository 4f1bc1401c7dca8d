"""From config files and typed keys to one job's config. `cli/compose.py` is the way in."""
