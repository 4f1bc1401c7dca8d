"""Sweeps with scores chosen by hand: copies of one short run, each with its own config."""

import copy
import functools
import json
import shutil
import tempfile
from itertools import product
from pathlib import Path

import h5py
import yaml

import lpf_cli
from lpf_cli.keys.dotted import set_key
from lpf_cli.results.folder import jobs_of
from lpf_cli.results.sweep_record import SweepRecord


@functools.cache
def _template():
    with tempfile.TemporaryDirectory() as folder:
        run = lpf_cli.run(f"model=linear filter=letkf cycles=4 particles=10 out={folder}/run")
        return run.path.read_bytes(), run.config


def grid(**values):
    """Every combination. Two underscores stand for a dot."""
    keys = [key.replace("__", ".") for key in values]
    return [dict(zip(keys, row, strict=True)) for row in product(*values.values())]


def make_sweep(folder, jobs, score=lambda job: 1.0, also=lambda job: {}, record=True):
    """`score(job)` is the error in every cycle, and `also(job)` the keys that follow unasked."""
    folder, (data, base) = Path(folder), _template()
    names = []
    for number, job in enumerate(jobs):
        words = ",".join(f"{key}={value}" for key, value in job.items())
        names.append(f"{number:03d}" + f"_{words}" * (not record))
        config = copy.deepcopy(base)
        if job.get("filter") in ("lpf", "free"):
            del config["filter"]["inflation"]
        for key, value in (job | also(job)).items():
            set_key(config, f"{key}.name" if key in ("filter", "model") else key, value)
        (run := folder / names[-1]).mkdir(parents=True)
        (run / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        (run / "run.h5").write_bytes(data)
        with h5py.File(run / "run.h5", "r+") as file:
            file.attrs["config"] = (run / "config.yaml").read_text()
            for stage in ("forecast", "analysis"):
                file[f"{stage}/rmse_mean"][:] = score(job)
    (folder / "jobs.txt").write_text("".join(f"{name}\n" for name in names))
    if record:
        call = {"command": "lpf run -m '<a>=1,2'", "folder": "/home/ada", "date": "2025-01-02"}
        SweepRecord([call], dict(zip(names, jobs, strict=True))).save(folder)
    return jobs_of(folder)


def lose(job, how):
    if how == "deleted":
        shutil.rmtree(job)
    elif how == "unstarted":
        (job / "run.h5").unlink()
        config = yaml.safe_load((job / "config.yaml").read_text())
        config["filter"]["taper_from"] = "auto"  # As it was before a run settled it.
        (job / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    elif how == "truncated":
        (job / "run.h5").write_bytes(b"")
    else:
        with h5py.File(job / "run.h5", "r+") as file:
            if how == "nan":
                file["analysis/rmse_mean"][-1] = file["analysis/spread"][-1] = float("nan")
            elif how == "runaway":
                file["analysis/spread"][-1] = 1e9
            else:
                file.attrs["status"] = how


def stamp(job, **entries):
    """Put code or data into a run's provenance."""
    with h5py.File(job / "run.h5", "r+") as file:
        (stretch,) = json.loads(file.attrs["provenance"])
        file.attrs["provenance"] = json.dumps([stretch | entries])
