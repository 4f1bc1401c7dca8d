"""The shallow water step, and quick passes over its states."""
