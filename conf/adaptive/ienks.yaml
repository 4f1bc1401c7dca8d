filter:
  regions: auto
  overlap: auto
  halo: null
  taper: gaspari_cohn
  radius: auto
  inflation: auto
  rotation: auto
  lag: auto
  iterations: 4
