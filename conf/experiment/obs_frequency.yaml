# @package _global_
# The LPF at six observation rates over the same 1,000 steps, traced at one point.
study: obs_frequency
cycles: ${quotient:1000,${obs.every}}
trace:
  every: 1
  point: [67, 67]
sweep:
  - obs.every=5,10,20,25,50,100
