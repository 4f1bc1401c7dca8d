# @package _global_
# The usual test: both surfaces observed on 32×32 points every 12 hours, to 1 K.
defaults:
  - override /obs: grid32

model:
  name: sqg
  size: 64
obs:
  field: [bottom, top]
  every: 1
  sigma: 1.0
particles: 20
