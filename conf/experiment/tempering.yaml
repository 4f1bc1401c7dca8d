# @package _global_
# Tempering stages of the PF and of each block of the LPF, at three strengths of jitter.
study: tempering
sweep:
  - filter=pf,lpf jitter.scale=0.003,0.01,0.03
