# For 40 particles. One block for each variable keeps the error level as the ring grows.
filter:
  regions: ${model.size}
  halo: 1
  taper: gaspari_cohn
  radius: 7
tuned_for:
  - {particles: 10..400, model.size: any}
