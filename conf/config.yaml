# Keys and their defaults are declared in lpf_cli/config/schema.py; `lpf run --help` lists them.
# lpf_cli/config/presets.py then adds settings from tuned/ and adaptive/.
defaults:
  - _self_
  - regime: S
  - obs: grid32
  - jitter: roughening
  - filter: lpf
  - model: shallow_water
