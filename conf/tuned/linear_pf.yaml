# Left as it is, this filter tends to Kalman's as N grows.
