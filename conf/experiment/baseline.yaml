# @package _global_
# No assimilation, scored at the sites that the other studies observe.
study: baseline
sweep:
  - filter=free regime=S,M obs=grid32
