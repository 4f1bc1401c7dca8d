filter:
  regions: auto
  overlap: auto
  halo: null
  taper: gaspari_cohn
  radius: auto
jitter:
  name: ensemble
