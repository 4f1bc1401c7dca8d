# @package _global_
# Every filter with its defaults, on seeds that no tuning has seen.
study: filters
sweep:
  - seed=5,6,7,8,9 filter=free,pf,lpf,etkf,letkf,hybrid
