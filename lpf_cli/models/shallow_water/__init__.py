"""The stochastic rotating shallow water model."""
