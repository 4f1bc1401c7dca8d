# For 40 particles, chosen on seeds below 5.
filter:
  regions: ${quotient:${model.size},4}
  halo: 0
  taper: gaspari_cohn
  radius: 20
  stages: 2
  inflation: 1.02
tuned_for:
  - {particles: 30..100, model.size: any}
