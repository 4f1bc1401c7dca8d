# @package _global_
# The two merges over 1,000 cycles, beside the PF and no assimilation.
study: long_runs
cycles: 1000
snapshots:
  every: 100
sweep:
  - filter=lpf filter.merge=linear,vorticity
  - filter=pf,free
