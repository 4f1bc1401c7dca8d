# The usual settings for 20 members: one block for each variable.
filter:
  regions: ${model.size}
  halo: 0
  taper: gaspari_cohn
  radius: 14.6
  inflation: 1.02
  rotation: true
tuned_for:
  - {particles: 15..100, model.size: any}
