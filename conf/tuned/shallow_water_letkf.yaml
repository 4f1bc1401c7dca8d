# Tuned on seeds below 5, for regime S. More members afford larger blocks, which are fewer to solve.
filter:
  merge: vorticity
  regions: 256
  halo: 4
  taper: gaspari_cohn
  taper_from: core
  radius: 19
  inflation: 1.09
  obs_inflation: 2.4
tuned_for:
  - {particles: 25..119}
  - particles: 120..299
    filter: {regions: 64, halo: 4, radius: 18, inflation: 1.06, obs_inflation: 2}
  - particles: 300..1000
    filter: {regions: 36, halo: 4, radius: 18, inflation: 1.04, obs_inflation: 1.8}
  - particles: 25..119
    obs: {name: grid, points: 128}
    filter: {radius: 12, inflation: 1.12}
