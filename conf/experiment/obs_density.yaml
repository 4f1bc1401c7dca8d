# @package _global_
# The PF against the LPF, on ever finer grids of observations.
study: obs_density
sweep:
  - filter=pf,lpf obs=grid2,grid4,grid8,grid16,grid32,grid64,grid128
