"""What to try when a run goes wrong. Only keys that could help that run are named."""

from typing import NamedTuple

from lpf_cli.keys.dotted import Settings
from lpf_cli.results.reader import Result

JITTERING = ("lpf", "pf", "transport")
LARGE_INFLATION = 1.2
"""From here on, inflation is likelier the cause of trouble than its cure."""


def either(options: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(options[:-1]), options[-1]]))


def attempt(options: list[str]) -> str:
    """A sentence to append, if there is anything to try."""
    return f" Try {either(options)}." if options else ""


class Advice(NamedTuple):
    config: Settings
    """As stored, with the filter's choices settled."""
    noisy: bool
    """Whether the model is known to have noise."""
    merges: str = ""
    """The model's own, between spaces."""

    @classmethod
    def on(cls, result: Result) -> "Advice":
        attrs = result.attrs
        return cls(result.config, bool(attrs.get("noise_size")), str(attrs.get("merges", "")))

    @property
    def jitters(self) -> bool:
        return self._filter["name"] in JITTERING and self.config["jitter"]["name"] != "none"

    def when_too_narrow(self) -> list[str]:
        name = self._filter["name"]
        if name == "free":
            options = ["more model noise" if self.noisy else "noise in the model"]
            options += ["a wider initial ensemble"]
        else:
            options = self._automatic()
            if self._inflation is not None and self._inflation < LARGE_INFLATION:
                options += ["a larger filter.inflation"]
            options += ["filter=hybrid"] * (name in ("lpf", "pf", "bootstrap"))
            options += ["more jitter"] * self.jitters
            options += self._localization()
            options += ["more particles", "`lpf tune`"]
        options += ["a larger obs.sigma"] * self.sigma_is_stated
        if self.config["obs"]["name"] == "file" and not self.config["obs"].get("reject"):
            options += ["obs.reject=5 if some values are wild"] * (name != "free")
        return options

    def when_too_wide(self) -> list[str]:
        options = ["a smaller obs.sigma"] * self.sigma_is_stated + self._less_widening()
        options += ["less model noise"] * self.noisy
        return options + ["a narrower initial ensemble"] * (self._filter["name"] == "free")

    def when_harmful(self) -> list[str]:
        """For analyses that throw the members off."""
        if self._filter["name"] == "free":
            return []
        options = self._automatic() + self._less_widening()
        if self._filter.get("merge") == "linear" and self.merges:
            options += [f"filter.merge={self.merges.split()[0]}"]
        options += ["filter=letkf"] * (self._filter["name"] != "letkf")
        return [*options, *self._localization(), "more particles"]

    def when_unstable(self) -> list[str]:
        """For forecasts that leave the physical range."""
        return [*self.when_harmful(), "a smaller time step"] + ["less model noise"] * self.noisy

    @property
    def sigma_is_stated(self) -> bool:
        """A twin's σ is right by construction, and counts have none."""
        obs = self.config["obs"]
        return bool(obs["name"] == "file" and obs.get("noise") != "poisson")

    @property
    def _filter(self) -> Settings:
        return dict(self.config["filter"])

    @property
    def _inflation(self) -> float | None:
        """If the filter has the key, and it is a number."""
        value = self._filter.get("inflation", "auto")
        return None if value == "auto" else float(value)

    def _automatic(self) -> list[str]:
        return ["filter.inflation=auto"] * (self._inflation is not None)

    def _less_widening(self) -> list[str]:
        inflates = (self._inflation or 1) > 1
        return ["a smaller filter.inflation"] * inflates + ["less jitter"] * self.jitters

    def _localization(self) -> list[str]:
        keys = self._filter
        if keys.get("regions", 1) == 1:
            return []
        if keys.get("taper") != "gaspari_cohn":
            return ["more filter.regions"]
        if keys.get("radius_km"):
            return ["a smaller filter.radius_km"]
        return ["a smaller filter.radius"] * (keys["radius"] != "auto")
