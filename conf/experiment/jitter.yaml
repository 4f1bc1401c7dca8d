# @package _global_
# Roughening against MCMC jitter in the PF.
study: jitter
sweep:
  - filter=pf obs=grid4,grid32 jitter=roughening,mcmc
