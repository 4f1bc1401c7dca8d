jitter:
  name: ensemble
