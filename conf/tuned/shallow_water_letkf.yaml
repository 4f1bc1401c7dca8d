# Tuned for regime S, grid32 and 50 members, on seeds below 5.
filter:
  merge: vorticity
  regions: 256
  overlap: 0.25
  alpha: 25
  inflation: 1.1
  obs_inflation: 3
tuned_for:
  - {particles: 25..400}
