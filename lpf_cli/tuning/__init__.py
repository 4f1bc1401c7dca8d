"""Searching for the settings under which a filter scores best."""

RECORD, BEST, FIGURE, RUNS = "tuning.yaml", "best.yaml", "tuning.png", "runs"
