# @package _global_
# The standard test: every variable observed at every step with unit variance.
defaults:
  - override /obs: all

model:
  name: lorenz96
  size: 40
  start_forcing: ${model.forcing}  # So a truth with another forcing starts among the members.
obs:
  every: 1
  sigma: 1.0
