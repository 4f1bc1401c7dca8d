"""Where, what and how well we observe."""
