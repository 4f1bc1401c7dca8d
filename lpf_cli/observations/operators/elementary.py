"""Operators that are one elementary function.

NumPy's exp, log, tanh and arctan round differently from one processor to the next. A twin's
observations should not, so the truth goes through `math`.
"""

import math

import numpy as np

from lpf_cli.observations.operators import OPERATORS, Operator

LEAST_MAGNITUDE, MOST_EXPONENT = 1e-300, 100.0


@OPERATORS.add("identity")
class Identity(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return values


@OPERATORS.add("square")
class Square(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return values * values


@OPERATORS.add("abs")
class Abs(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values)


@OPERATORS.add("log_abs")
class LogAbs(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(np.abs(values), LEAST_MAGNITUDE))

    def of_truth(self, values: np.ndarray) -> np.ndarray:
        return np.array([math.log(max(abs(value), LEAST_MAGNITUDE)) for value in values])


@OPERATORS.add("exp")
class Exp(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(values, MOST_EXPONENT))

    def of_truth(self, values: np.ndarray) -> np.ndarray:
        return np.array([math.exp(min(value, MOST_EXPONENT)) for value in values])


@OPERATORS.add("tanh")
class Tanh(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.tanh(values)

    def of_truth(self, values: np.ndarray) -> np.ndarray:
        return np.array([math.tanh(value) for value in values])


@OPERATORS.add("arctan")
class Arctan(Operator):
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.arctan(values)

    def of_truth(self, values: np.ndarray) -> np.ndarray:
        return np.array([math.atan(value) for value in values])
