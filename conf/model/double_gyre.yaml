# @package _global_
# Sakov and Oke's test: 300 sites along shifting tracks every 5 time units, with variance 4.
defaults:
  - override /obs: tracks

model:
  name: double_gyre
  size: 129
obs:
  every: 1
  sigma: 2.0
particles: 25
