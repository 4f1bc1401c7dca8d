"""No assimilation: the baseline that any filter must beat."""

from dataclasses import dataclass

from lpf_cli.filters.method import FILTERS, Method
from lpf_cli.filters.window import Analysis, Engine, Window


@FILTERS.add("free")
@dataclass
class Free(Method):
    def analyse(self, window: Window, engine: Engine) -> Analysis:
        return window.unchanged
