# @package _global_
# It makes no copies, so it needs no jitter.
defaults:
  - override /jitter: none

filter:
  name: transport
