"""One run of DAPyr's local particle filter on Lorenz-96, as `run_dapper.py` is of DAPPER."""

import json
import sys
import time

import DAPyr

OPERATORS = {"identity": 0, "log_abs": 2}
METHODS = {"local PF": 1}
LORENZ_96 = 1


def main(operator: str, method: str, settings: dict[str, float], cycles: int, seed: int) -> None:
    set_up = {"model_flag": LORENZ_96, "dt": 0.05, "h_flag": OPERATORS[operator], "T": cycles}
    running = {"expt_flag": METHODS[method], "seed": seed + 1, "numPool": 1}
    experiment = DAPyr.Expt("peer", set_up | running | settings)
    start = time.perf_counter()
    status = DAPyr.runDA(experiment)
    errors = experiment.rmse.tolist() if status == "completed" else [float("inf")] * cycles
    print(json.dumps([errors, time.perf_counter() - start]))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
