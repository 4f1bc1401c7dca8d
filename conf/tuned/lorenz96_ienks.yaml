# One choice for all the Lorenz-96 benchmarks with 40 members, made on seeds below 5.
filter:
  regions: ${quotient:${model.size},10}
  halo: 5
  taper: gaspari_cohn
  radius: 20
  lag: 2
  iterations: 10
  finite_size: 0.35
  inflation: 1.02
tuned_for:
  - {particles: 20..100, model.size: any, obs.noise: any, obs.dof: any}
  - {particles: 30..100, obs.operator: log_abs}
  - {particles: 30..100, model.dt: 0.02, obs: {name: grid, points: 20, every: 20, sigma: 0.7071}}
  - {particles: 30..100, model.size: 80, obs: {name: grid, points: 40, every: 2, noise: laplace}}
