# @package _global_
# Tuned for regime S, grid32 and 50 members, on seeds 0 to 4.
filter:
  merge: vorticity
  regions: 64
  overlap: 0.25
  alpha: 40
  inflation: 1.1
  obs_inflation: 4
