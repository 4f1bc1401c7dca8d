"""Filters and their parts. None of them knows a particular model."""
