"""Particle filters, and how they move their particles apart."""
