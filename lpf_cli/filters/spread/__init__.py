"""The control of spread, which all filters with a Kalman step share."""
