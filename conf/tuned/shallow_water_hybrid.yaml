# Tuned for regime S, grid32 and 50 members, on seeds below 5.
filter:
  merge: vorticity
  regions: 144
  overlap: 0.4
  taper: gaspari_cohn
  radius: 14
  inflation: 1.03
  obs_inflation: 1.5
  iterations: 2
  steering: 4
  components: 15
tuned_for:
  - {particles: 25..400}
