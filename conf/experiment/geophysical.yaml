# @package _global_
# The double gyre and SQG turbulence of docs/models.md, from cold starts.
study: geophysical
snapshots:
  every: 50
sweep:
  - seed=5,6,7 filter=free,letkf,hybrid,transport model=double_gyre cycles=160
  - seed=5,6,7 filter=free,letkf,hybrid,transport model=sqg model.all_waves=false,true cycles=50
