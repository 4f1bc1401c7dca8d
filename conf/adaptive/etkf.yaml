filter:
  inflation: auto
  rotation: auto
