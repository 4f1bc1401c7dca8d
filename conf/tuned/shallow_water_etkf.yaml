# Tuned for regime S, grid32 and 50 members, on seeds below 5.
filter:
  inflation: 1.2
  obs_inflation: 14
tuned_for:
  - {particles: 25..400}
