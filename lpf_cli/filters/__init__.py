"""Filters as array code. None of them knows a particular model, a thread or a rank."""
