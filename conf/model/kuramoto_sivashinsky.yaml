# @package _global_
# The standard test: every point observed every 2 steps with unit variance.
defaults:
  - override /obs: all

model:
  name: kuramoto_sivashinsky
  size: 128
obs:
  every: 2
  sigma: 1.0
