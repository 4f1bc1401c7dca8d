"""Scores of an ensemble. A new one is a function of a `Case`, in any module of this package."""
