model:
  name: docs/examples/river.py:River
  weather: ${obs.path}
start: 1978-12-31
time_unit: days
obs:
  name: file
  path: ${installed:spotpy}/examples/cmf_data/fulda_climate.csv
  columns: {time: date, value: Q}
  every: 1
  sigma: 0.2
  relative_sigma: 0.02
  noise: student_t
filter: bootstrap
particles: 200
spinup: 1826  # Scores start in 1984.
estimate:
  melt: {sd: 1.5, min: 0}
  capacity: {sd: 75, min: 30}
  evaporation: {sd: 1, min: 0}
  drainage: {sd: 0.08, min: 0}
  routing: {sd: 0.2, min: 0, max: 1}
