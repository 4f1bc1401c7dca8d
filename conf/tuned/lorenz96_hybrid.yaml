# Tuned for 40 members, on seeds 0 to 5.
filter:
  regions: ${quotient:${model.size},10}
  halo: 3
  taper: gaspari_cohn
  radius: 20
  lag: 3
  iterations: 1
  inflation: 1.025
  rotation: true
tuned_for:
  - particles: 35..100
    filter: {regions: 1, inflation: 1.015}
  - particles: 35..100
    model.dt: 0.02
    obs: {name: grid, points: 20, every: 20, sigma: 0.7071}
    filter:
      halo: 5
      taper_from: core
      radius: 44
      lag: 2
      iterations: 25
      inflation: auto
  - {particles: 20..100, model.size: any, obs.noise: any, obs.dof: any}
  - particles: 30..100
    obs.operator: log_abs
    # Rotation would thin the tails, which hold the other sign of a value.
    filter: {radius: 16, inflation: 1.03, rotation: false}
  - particles: 30..100
    model.size: 80
    obs: {name: grid, points: 40, every: 2, noise: laplace}
    filter: {regions: 5, inflation: 1.035}
