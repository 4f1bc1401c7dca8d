"""Iterative smoothers, which run the model again."""
