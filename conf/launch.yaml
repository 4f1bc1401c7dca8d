# What Hydra's launchers see of a sweep: only the number of the job to run.
defaults:
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

job: 0
hydra:
  output_subdir: null
  job:
    name: lpf
    chdir: false
