model:
  name: linear
  size: 4
  dt: 0.5
  speed: 0.5
  diffusion: 0.2
  damping: 0.1
  noise: 0.5
regime:
  name: S
  rossby: 0.9
  froude: 0.3
  dt: 0.001
obs:
  name: all
  every: 2
  sigma:
  - 1.0
  field: null
  operator: identity
  noise: gaussian
  dof: 4.0
  dropout: 0.0
filter:
  name: lpf
  merge: linear
  regions: 4
  overlap: 0.1
  halo: null
  taper: exponential
  alpha: 500.0
  radius: 16.0
  ess: 0.8
  max_stages: 200
  outside: fixed
jitter:
  name: roughening
  scale: 0.003
particles: 3
cycles: 2
seed: 0
spinup: null
rescue: true
truth: null
initial: null
snapshots:
  every: 10
trace:
  every: 0
  point:
  - 2
checkpoint:
  seconds: 10.0
threads: null
parallel: none
study: null
