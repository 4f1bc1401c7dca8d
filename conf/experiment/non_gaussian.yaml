# @package _global_
# Lorenz-96 under Student's t noise, with both filters tuned for it on seeds 0 to 2.
defaults:
  - override /model: lorenz96

study: non_gaussian
particles: 40
cycles: 1000
snapshots:
  every: 100
obs:
  noise: student_t
  dof: 2.5
sweep:
  - seed=5,6,7,8,9 filter=hybrid
  - seed=5,6,7,8,9 filter=letkf filter.regions=10 filter.halo=1 filter.radius=20 filter.inflation=1.01
