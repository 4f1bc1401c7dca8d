# @package _global_
# Tuned for 40 members and heavy-tailed noise, on seeds 0 to 2.
filter:
  regions: ${quotient:${model.size},4}
  halo: 1
  taper: gaspari_cohn
  radius: 20
  ess: 0.85
  inflation: 1.03
  rotation: true
