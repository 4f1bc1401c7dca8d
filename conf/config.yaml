# Keys and their defaults are declared in lpf_cli/config/schema.py; `lpf run --help` lists them.
defaults:
  - _self_
  - regime: S
  - obs: grid32
  - jitter: roughening
  - filter: lpf
  - model: shallow_water
  - optional tuned: ${model}_${filter}
  - optional tuned@_global_: ${model}_${jitter}
