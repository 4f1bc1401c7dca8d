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
  dof: 4.0
  every: 2
  sigma: 1.0
  relative_sigma: 0.0
  field: null
  operator: identity
  noise: laplace
  reject: null
  holdout: 0.0
  dropout: 0.0
  steps: null
filter:
  name: hybrid
  merge: linear
  regions: 2
  overlap: 0.1
  halo: null
  taper: exponential
  taper_from: halo
  alpha: 500.0
  radius: 16.0
  radius_km: null
  inflation: 1.05
  relaxation: 0.0
  rotation: false
  obs_inflation: 1.0
  lag: 0
  iterations: 0
  finite_size: 0.0
  fallback: false
  steering: 2
  components: 3
  steering_inflation: 1.5
  refits: 0
  ess: 0.6
jitter:
  name: roughening
  scale: 0.003
estimate: {}
truth_model: {}
particles: 5
cycles: 2
seed: 0
spinup: null
rescue: true
truth: null
initial: null
forecast_from: null
start: null
time_unit: null
snapshots:
  every: 10
  members: false
trace:
  every: 0
  point: null
checkpoint:
  seconds: 10.0
threads: null
parallel: none
study: null
