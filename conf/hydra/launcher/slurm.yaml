# lpf run -m ... hydra/launcher=slurm hydra.launcher.partition=NAME
defaults:
  - submitit_slurm

cpus_per_task: 4
mem_gb: 4
timeout_min: 60
# A job that is pre-empted or runs out of time is queued again, and resumes from its checkpoint.
max_num_timeout: 100
signal_delay_s: 120
