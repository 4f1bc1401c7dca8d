jitter:
  scale: 0.25
