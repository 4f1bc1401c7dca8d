# @package _global_
# The moving strip against a frequent and a rare grid, in both regimes.
study: strip
cycles: ${quotient:1000,${obs.every}}
trace:
  every: 10
sweep:
  - regime=S,M obs=strip obs.every=10
  - regime=S,M obs=grid32 obs.every=10,100
