# @package _global_
defaults:
  - override /obs: all

model:
  name: linear
  size: 16
obs:
  every: 2
  sigma: 1.0
