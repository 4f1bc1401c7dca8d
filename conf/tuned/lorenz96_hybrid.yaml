# @package _global_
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
