"""Helpers for arrays, and keyed random streams."""
