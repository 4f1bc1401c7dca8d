# Tuned on seeds below 5, for regime S.
filter:
  merge: vorticity
  regions: 256
  halo: 4
  taper: gaspari_cohn
  taper_from: core
  radius: 14
  inflation: 1.06
  obs_inflation: 1.6
  iterations: 1
  directions: [3, 20]
tuned_for:
  - {particles: 25..89}
  - particles: 90..199
    filter: {regions: 100, radius: 16, inflation: 1.035, obs_inflation: 1.4, directions: [4, 20]}
  - particles: 200..1000
    filter: {regions: 64, radius: 16, inflation: 1.025, obs_inflation: 1.3, directions: [4, 20]}
  - particles: 25..400
    obs: {name: strip}
    filter:
      regions: 100
      halo: 5
      radius: 36
      inflation: 1.0
      relaxation: 0.4
      obs_inflation: 4.5
