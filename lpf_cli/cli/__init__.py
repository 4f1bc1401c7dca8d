"""The command line: the only layer that knows Hydra or prints."""
