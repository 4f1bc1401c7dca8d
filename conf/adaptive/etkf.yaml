filter:
  inflation: auto
  rotation: true
