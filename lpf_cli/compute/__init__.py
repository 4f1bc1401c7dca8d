"""Compilation, vectors, threads, ranks and random streams."""
