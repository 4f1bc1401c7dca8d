model:
  name: docs/examples/ocean.py:Ocean
  history: ${obs.path}
  start: ${start}
start: 2008-03-16  # The last month that the model has learnt from.
time_unit: days
obs:
  name: file
  path: ${installed:iris_sample_data}/sample_data/ostia_monthly.nc
  columns: {value: surface_temperature}
  every: 1
  sigma: 0.15
  holdout: 0.97
filter:
  name: letkf
  regions: 72
  halo: 3
  taper: gaspari_cohn
  radius_km: 2500
  inflation: 1
particles: 200
spinup: 0
snapshots: {every: 1}
