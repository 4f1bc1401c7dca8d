# Tuned for 16 members, on seeds below 5.
filter:
  regions: 8
  halo: 8
  taper: gaspari_cohn
  taper_from: core
  radius: 70
  lag: 2
  iterations: 1
  inflation: 1.013
  rotation: true
tuned_for:
  - {particles: 16..100}
