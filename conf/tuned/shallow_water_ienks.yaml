# Tuned for regime S and 50 members, on seeds below 5.
filter:
  merge: vorticity
  regions: 256
  halo: 2
  taper: gaspari_cohn
  radius: 8
  inflation: 1.07
  obs_inflation: 1.9
  steering_inflation: 0.75
  iterations: 2
  components: 16
tuned_for:
  - {particles: 25..400}
  - particles: 25..400
    obs: {name: strip}
    filter:
      regions: 100
      halo: 5
      radius: 32
      inflation: 1.0
      relaxation: 0.4
      obs_inflation: 4.5
      steering_inflation: 0.7
