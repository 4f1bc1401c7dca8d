# @package _global_
# The PF against LPFs of 4 to 36 blocks, which overlap by 12 points.
study: regions
snapshots:
  every: 5
sweep:
  - filter=pf
  - filter=lpf filter.halo=6 filter.regions=4,9,16,25,36
