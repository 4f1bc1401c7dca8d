# @package _global_
# Chosen by model=FILE.py:Class. Every grid can be observed in full, whatever its size.
defaults:
  - override /obs: all

model:
  name: custom
