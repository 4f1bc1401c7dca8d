# With one block and nothing added, this filter tends to Kalman's as N grows.
filter:
  regions: 1
