"""Filters as users might write them, rightly and wrongly."""

import numpy as np

from lpf_cli import Filter


class Etkf(Filter):
    """By eigenvectors, as in the textbooks."""

    def __init__(self, inflation=1.0):
        self.inflation = inflation

    def transform(self, seen, rng):
        members = len(seen.predicted)
        mean = seen.predicted.mean(axis=0)
        weighted = (seen.predicted - mean) * seen.taper / seen.sigma**2
        values, vectors = np.linalg.eigh(weighted @ (seen.predicted - mean).T)
        values += members - 1
        shift = vectors / values @ vectors.T @ weighted @ (seen.observed - mean)
        root = vectors * np.sqrt((members - 1) / values) @ vectors.T
        return 1 / members + (shift + self.inflation * root) @ (np.eye(members) - 1 / members)


class EtkfByUpdate(Filter):
    def update(self, states, seen, rng):
        return Etkf().transform(seen, rng) @ states


class Remembering(Filter):
    """Its noise depends on all that its block has seen."""

    def __init__(self):
        self.means, self.total, self.shrink = [], np.zeros(2), lambda x: 0.1 * np.tanh(x)

    def update(self, states, seen, rng):
        self.means.append(float(seen.observed.mean()))
        self.total += (1, sum(self.means))
        seen.record(calls=self.total[0], ess=-1)
        if seen.cycle > 2:
            seen.record(late=seen.block)
        states += self.shrink(self.total[1]) * rng.standard_normal(states.shape)
        return states


class Reversing(Filter):
    def transform(self, seen, rng):
        return np.eye(len(seen.predicted))[::-1]


class ReversingByUpdate(Filter):
    def update(self, states, seen, rng):
        return states[::-1]


class Faulty(Filter):
    def __init__(self, fault):
        self.fault = fault

    def update(self, states, seen, rng):
        if (seen.cycle, seen.block) != (3, 2):
            return states
        if self.fault == "hoard":
            self.generator = rng
        if self.fault == "record":
            seen.record(gain=states)
        answers = {"shape": states.T, "infinite": states + np.inf, "forget": None}
        return 1 / 0 if self.fault == "raise" else answers.get(self.fault, states)


class Neither(Filter):
    pass


class WrongArguments(Filter):
    def update(self, states):
        return states
