filter:
  regions: auto
  overlap: 0.35
  halo: null
  taper: gaspari_cohn
  radius: auto
  inflation: auto
  rotation: auto
  lag: auto
  iterations: 4
