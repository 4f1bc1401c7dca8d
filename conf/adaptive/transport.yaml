filter:
  regions: auto
  overlap: 0.35
  halo: null
  taper: gaspari_cohn
  radius: auto
  inflation: auto
  stages: auto
  ess: 0.9
