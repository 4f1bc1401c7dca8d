"""Users' files of observations and states, read by their own labels."""
