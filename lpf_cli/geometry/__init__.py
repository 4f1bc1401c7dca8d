"""Where each variable is, how far apart places are, interpolation, and blocks."""
