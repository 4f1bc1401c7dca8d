# @package _global_
# The standard test: all three variables observed every 25 steps, with variance 2.
defaults:
  - override /obs: all

model:
  name: lorenz63
obs:
  field: [x, y, z]
  every: 25
  sigma: 1.4142135623730951
