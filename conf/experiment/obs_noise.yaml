# @package _global_
# The LPF at five levels of observation noise.
study: obs_noise
sweep:
  - obs.sigma=0.01,0.05,0.1,0.2,0.5
