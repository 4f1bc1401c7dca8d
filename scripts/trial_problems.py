"""The problems on which a change to a default is judged. Every model is loaded as a user's."""

from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "docs" / "examples"
OUTSIDE, AWKWARD = f"model={HERE}/outside_models.py", f"model={HERE}/awkward_models.py"
ARCTANGENT = f"obs.operator={HERE}/awkward_models.py:arctangent"
SQG = (
    "model=lpf_cli.models.sqg.model:Sqg model.size=32 model.dt=12 model.jet=30 obs=grid16 "
    "obs.field=[bottom,top] obs.every=1 particles=20"
)
GYRE = "model=lpf_cli.models.double_gyre.model:DoubleGyre model.dt=5 model.viscosity=null"


class Problem(NamedTuple):
    words: str
    score: str = "analysis/rmse_mean"
    """Its time mean in the model's last field, which is observed, is the error."""
    told: str = ""
    """If given, the observations are written to a file, and the filter is told this of them."""
    needs: str = ""
    """A package that it cannot do without."""


RIGHT = {
    "lorenz63": Problem(
        f"{OUTSIDE}:Butterfly obs.field=[x,y,z] obs.every=25 obs.sigma=1.414 particles=10 "
        "cycles=150"
    ),
    "kuramoto": Problem(f"{OUTSIDE}:Flame obs.every=2 obs.sigma=1 particles=16 cycles=120"),
    "burgers": Problem(f"model={EXAMPLES}/burgers.py:Burgers obs=grid8 cycles=40"),
    "ginzburg": Problem(
        f"{OUTSIDE}:GinzburgLandau obs=grid16 obs.sigma=0.1 particles=20 cycles=80"
    ),
    "plankton": Problem(
        f"{OUTSIDE}:Plankton obs=random obs.count=12 obs.sigma=20 particles=20 cycles=60"
    ),
    "pyqg": Problem(
        f"model={EXAMPLES}/qg.py:TwoLayers obs=grid16 obs.sigma=1e-6 particles=24 cycles=40",
        needs="pyqg_jax",
    ),
    "sparse_ring": Problem(
        f"{AWKWARD}:Ring obs=grid12 obs.every=3 obs.sigma=1 particles=20 cycles=200"
    ),
}
WRONG = {
    "rough_weather": Problem(
        f"{AWKWARD}:Temperature truth_model.rough=1.5 truth_model.memory=0.75 obs=grid7 "
        "obs.every=1 obs.sigma=1 particles=40 cycles=80"
    ),
    "heated_rod": Problem(
        f"{AWKWARD}:Rod truth_model.heating=0.1 obs=grid8 obs.every=1 obs.sigma=0.3 particles=20 "
        "cycles=200"
    ),
    "wrong_forcing": Problem(
        f"{AWKWARD}:Ring truth_model.forcing=10 obs.every=1 obs.sigma=1 particles=20 cycles=200"
    ),
    "small_sigma": Problem(
        f"{AWKWARD}:Ring obs.every=1 obs.sigma=1 particles=20 cycles=200",
        told="obs.every=1 obs.sigma=0.3",
    ),
    "river": Problem(
        f"--config {EXAMPLES}/river.yaml model={EXAMPLES}/river.py:River particles=40 "
        "cycles=400 spinup=100",
        score="forecast/innovation_rms",
        needs="spotpy",
    ),
}
AWKWARD_ONES = {
    "idle_field": Problem(f"{AWKWARD}:IdleRing obs.every=1 obs.sigma=1 particles=20 cycles=200"),
    "snowfall": Problem(
        f"{AWKWARD}:Snowpack obs=grid3 obs.every=4 obs.sigma=0.5 particles=20 cycles=60"
    ),
    "seeded_channel": Problem(
        f"{AWKWARD}:SeededChannel obs.every=1 obs.sigma=0.25 particles=20 cycles=50"
    ),
    "spills": Problem(
        f"{AWKWARD}:Spills obs=grid10 obs.every=2 obs.sigma=0.1 particles=20 cycles=80"
    ),
    "arctangent_ring": Problem(
        f"{AWKWARD}:Ring {ARCTANGENT} obs.every=3 obs.sigma=0.02 particles=20 cycles=120"
    ),
    "turbulence": Problem(f"{SQG} model.all_waves=false obs.sigma=1 cycles=40"),
    "all_waves": Problem(f"{SQG} model.all_waves=true obs.sigma=1 cycles=24"),
    "arctangent_turbulence": Problem(
        f"{SQG} model.all_waves=false {ARCTANGENT} obs.sigma=0.01 cycles=40"
    ),
    "cold_start": Problem(
        f"{GYRE} model.size=65 obs=tracks obs.count=150 obs.every=1 obs.sigma=2 particles=25 "
        "cycles=60"
    ),
}
UNSEEN = {
    "two_scales": Problem(
        f"{AWKWARD}:TwoScales truth_model.eddies=1 obs=grid18 obs.every=2 obs.sigma=0.5 "
        "particles=20 cycles=150"
    ),
    "wrong_wind": Problem(
        f"{AWKWARD}:Smoke truth_model.east=0.7 truth_model.north=0.3 obs=random obs.count=30 "
        "obs.every=2 obs.sigma=0.1 particles=24 cycles=60"
    ),
    "sunny_lake": Problem(
        f"{AWKWARD}:Lake truth_model.sun=0.05 obs=grid4 obs.every=2 obs.sigma=0.2 particles=20 "
        "cycles=120"
    ),
    "wrong_rho": Problem(
        f"{OUTSIDE}:Butterfly truth_model.rho=31 obs.field=[x,z] obs.every=15 obs.sigma=1 "
        "particles=12 cycles=200"
    ),
    "large_sigma": Problem(
        f"{OUTSIDE}:Flame obs=grid32 obs.every=2 obs.sigma=0.2 particles=20 cycles=120",
        told="obs.every=2 obs.sigma=0.7",
    ),
    "slips": Problem(f"{AWKWARD}:Slips obs=grid8 obs.every=2 obs.sigma=0.2 particles=30 cycles=80"),
    "seeded_ring": Problem(
        f"{AWKWARD}:SeededRing obs=grid18 obs.every=2 obs.sigma=0.5 particles=20 cycles=100"
    ),
    "tanh_flame": Problem(
        f"{OUTSIDE}:Flame obs=grid32 obs.operator=tanh obs.every=6 obs.sigma=0.02 particles=16 "
        "cycles=80"
    ),
}
"""These had no part in the design of the filters."""
PROBLEMS = RIGHT | WRONG | AWKWARD_ONES | UNSEEN
