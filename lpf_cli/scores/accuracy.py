"""How near the ensemble is to the truth. The first five scores are the paper's."""

import numpy as np

from lpf_cli.scores.case import Case, score


@score("the members' mean error, relative to the size of the truth")
def emre(case: Case) -> np.ndarray:
    """Σ wⁱ ‖fⁱ − f‖ / ‖f‖"""
    return case.member_error / case.truth_size


@score("error of the ensemble mean, relative to the size of the truth")
def rb(case: Case) -> np.ndarray:
    """‖m − f‖ / ‖f‖"""
    return case.error / case.truth_size


@score("spread, relative to the size of the truth")
def res(case: Case) -> np.ndarray:
    """Σ wⁱ ‖fⁱ − m‖ / ‖f‖ / (1 − Σ w²)"""
    return case.member_anomaly / case.truth_size


@score("the members' root mean square error, at observed points")
def rmse(case: Case) -> np.ndarray:
    """The mean of √Σ wⁱ (fⁱ − f)²."""
    return case.observed_rmse


@score("continuous ranked probability score (CRPS), at observed points")
def crps(case: Case) -> np.ndarray:
    """The mean of ∫ (F(x) − [x ≥ f])² dx, with F the ensemble's distribution function."""
    return case.observed_crps


@score("root mean square error of the ensemble mean, over the domain")
def rmse_mean(case: Case) -> np.ndarray:
    return case.error


@score("CRPS over the domain: an error that also judges the spread")
def crps_domain(case: Case) -> np.ndarray:
    return case.crps
