# The usual settings for 24 members.
filter:
  inflation: 1.013
  rotation: true
tuned_for:
  - {particles: 24..100}
