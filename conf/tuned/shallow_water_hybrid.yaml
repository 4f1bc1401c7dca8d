# @package _global_
# Tuned for regime S, grid32 and 50 members, on seeds below 5.
filter:
  merge: vorticity
  regions: 64
  overlap: 0.25
  alpha: 40
  ess: 0.9
  inflation: 1.05
  obs_inflation: 4
  steering: 3
  components: 12
  steering_inflation: 3
