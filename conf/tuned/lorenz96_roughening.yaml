# @package _global_
jitter:
  scale: 0.25
