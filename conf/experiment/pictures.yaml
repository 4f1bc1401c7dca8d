# @package _global_
# Short runs for pictures of the signal, the initial ensemble, the sites and the blocks.
study: pictures
cycles: 10
snapshots:
  every: 5
sweep:
  - regime=S obs=grid16 filter.regions=9
  - regime=M obs=strip filter.regions=9
  # Without the stochastic burn-in, the initial truth is the end of the deterministic one.
  - regime=S,M filter=free model.stochastic_burn_in=0 cycles=1
