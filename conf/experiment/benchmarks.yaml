# @package _global_
# The tables of docs/choosing-a-filter.md.
study: benchmarks
snapshots:
  every: 100
sweep:
  # Standard
  - seed=5,6,7,8,9 filter=transport,hybrid model=lorenz96 particles=40 cycles=2000 spinup=100
  # Log
  - seed=5,6,7,8,9 filter=hybrid model=lorenz96 particles=40 cycles=2000 spinup=100
    obs.operator=log_abs
  # Sparse
  - seed=5,6,7,8,9 filter=hybrid model=lorenz96 particles=40 cycles=2000 spinup=100
    model.dt=0.02 obs=grid20 obs.every=20 obs.sigma=0.7071
  # Laplace
  - seed=5,6,7,8,9 filter=ienks,hybrid model=lorenz96 particles=40 cycles=2000 spinup=100
    model.size=80 obs=grid40 obs.every=2 obs.noise=laplace
  - seed=5,6,7,8,9 filter=hybrid model=lorenz63 particles=10 cycles=2000 spinup=100
  - seed=5,6,7,8,9 filter=hybrid model=kuramoto_sivashinsky particles=16 cycles=2000 spinup=100
  # Shallow water
  - seed=5,6,7,8,9 filter=hybrid regime=S obs=grid32,strip particles=50 cycles=100 spinup=50
