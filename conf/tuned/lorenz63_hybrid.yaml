# Tuned for 10 members, on seeds below 5.
filter:
  lag: 2
  iterations: 10
  inflation: auto
  rotation: false
tuned_for:
  - {particles: 5..100}
