filter:
  regions: auto
  overlap: auto
  halo: null
  taper: gaspari_cohn
  radius: auto
  inflation: auto
  stages: auto
  ess: 0.9
