# @package _global_
# For 40 particles. One block for each variable keeps the error level as the ring grows.
filter:
  regions: ${model.size}
  halo: 1
  taper: gaspari_cohn
  radius: 7
