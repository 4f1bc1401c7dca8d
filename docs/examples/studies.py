"""The scores and figures of the two studies, from a run with a filter and one without.

Usage: studies.py river|ocean FILTERED_RUN FREE_RUN FIGURE.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from ocean import Ocean
from scipy.interpolate import RBFInterpolator

import lpf_cli


def river(filtered, free):
    """Scores of the one-day forecast after the spin-up, and a figure."""
    observed, low, high = (
        filtered[f"watched/{name}"][:, 0] for name in ("observed", "forecast_low", "forecast_high")
    )
    first = filtered.config["spinup"]
    scored = slice(first, None)
    scores = {
        "CRPS, filter": filtered.time_mean("forecast/crps_obs")[-1],
        "CRPS, no filter": free.time_mean("forecast/crps_obs")[-1],
        "CRPS, persistence": np.abs(observed - np.roll(observed, 1))[scored].mean(),
        "days in the 90% interval": ((low <= observed) & (observed <= high))[scored].mean(),
    }

    names = list(filtered["parameter"])
    figure, axes = plt.subplot_mosaic(
        [["flow"] * len(names), names],
        figsize=(10, 5.5),
        height_ratios=[2, 1],
        layout="constrained",
    )
    dates = np.datetime64("1978-12-31") + filtered["cycle"].astype("timedelta64[D]")
    shown, flow = slice(first, first + 200), axes["flow"]
    for run, colour, label in ((free, "0.85", "no filter"), (filtered, "#6baed6", "filter")):
        band = (run[f"watched/forecast_{end}"][shown, 0] for end in ("low", "high"))
        flow.fill_between(dates[shown], *band, color=colour, linewidth=0, label=label)
    flow.plot(dates[shown], observed[shown], "k.", markersize=3, label="recorded")
    flow.set(yscale="log", ylabel="discharge (m³/s)")
    flow.set_yticks([10, 30, 100, 300], ["10", "30", "100", "300"])
    flow.minorticks_off()
    flow.set_title("(a) 90% intervals of the one-day forecast", loc="left")
    flow.legend(frameon=False, ncols=3)
    years = 1979 + filtered["cycle"] / 365.25
    for k, name in enumerate(names):
        mean, spread = filtered["parameters/mean"][:, k], filtered["parameters/spread"][:, k]
        axes[name].fill_between(years, mean - 2 * spread, mean + 2 * spread, alpha=0.3, linewidth=0)
        axes[name].plot(years, mean, linewidth=1)
        axes[name].set_title(f"({'bcdef'[k]}) {name}", loc="left")
    axes[names[0]].set_ylabel("estimate ± 2 sd")
    return scores, figure


def ocean(filtered, free):
    """The root mean square error on held-out cells, and a figure."""
    path, start = (filtered.config["model"][key] for key in ("history", "start"))
    sst = xr.load_dataset(path).surface_temperature[24 : 24 + filtered.cycles]
    lon, lat = np.meshgrid(sst.longitude, sst.latitude)
    seen = filtered["snapshots/observed"][-1].astype(bool)
    held = sst[0].notnull().values & ~seen
    east, north = np.radians(lon), np.radians(lat)
    places = np.dstack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])

    def interpolated(maps):
        """By thin-plate splines through the observed cells."""
        spline = RBFInterpolator(places[seen], maps[:, seen].T)
        return spline(places.reshape(-1, 3)).T.reshape(maps.shape)

    climate = Ocean(path, start).climate(filtered["time"])
    estimates = {
        "filter": filtered["snapshots/mean"][:, 0],
        "no filter": free["snapshots/mean"][:, 0],
        "interpolation": interpolated(sst.values),
        "interpolation of anomalies": climate + interpolated(sst.values - climate),
    }
    errors = {name: (maps - sst.values)[:, held] for name, maps in estimates.items()}
    scores = {f"RMSE, {name}": np.sqrt(np.mean(error**2)) for name, error in errors.items()}

    figure, axes = plt.subplots(3, figsize=(10, 6), height_ratios=[1, 1, 2], layout="constrained")
    month, date = filtered.cycles * 2 // 3, sst.time.values.astype("datetime64[M]")
    panels = {f"(a) OSTIA, {date[month]}": sst.values, "(b) filter": estimates["filter"]}
    for panel, (title, maps) in zip(axes, panels.items(), strict=False):
        image = panel.pcolormesh(lon, lat, (maps - climate)[month], cmap="RdBu_r", vmin=-3, vmax=3)
        panel.set(facecolor="0.7", ylabel="latitude (°N)")
        panel.set_title(title, loc="left")
    axes[1].plot(lon[seen], lat[seen], "k.", markersize=1.5)
    axes[1].set_xlabel("longitude (°E); dots are the observed cells")
    figure.colorbar(image, ax=axes[:2], label="anomaly (K)", pad=0.01)
    for name, error in errors.items():
        axes[2].plot(date, np.sqrt(np.mean(error**2, axis=1)), label=name)
    axes[2].set(ylabel="RMSE (K)", ylim=(0, 1.3 * axes[2].get_ylim()[1]))
    axes[2].set_title("(c) error on the held-out cells", loc="left")
    axes[2].legend(frameon=False, ncols=4, loc="upper center")
    return scores, figure


if __name__ == "__main__":
    study, *runs, path = sys.argv[1:]
    scores, figure = {"river": river, "ocean": ocean}[study](*map(lpf_cli.load, runs))
    for name, value in scores.items():
        print(f"{name}: {value:.3f}")
    figure.savefig(path, dpi=100)
