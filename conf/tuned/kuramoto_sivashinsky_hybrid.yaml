# Tuned for 16 members, on seeds below 5.
filter:
  regions: 8
  halo: 8
  taper: gaspari_cohn
  radius: 50
  lag: 4
  iterations: 1
  inflation: 1.015
  rotation: true
tuned_for:
  - {particles: 16..100}
