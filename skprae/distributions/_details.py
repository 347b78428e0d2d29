"""A distribution in full, as plain data for reports and saved results."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from skprae.distributions._inputs import Inputs
from skprae.distributions._kde import KernelLaw, KernelMarginal
from skprae.distributions._laws import Gamma, Gaussian, GaussianMixtureLaw
from skprae.distributions._marginal import Marginal
from skprae.distributions._masses.atoms import ListedAtoms
from skprae.distributions._pbox_marginals import BoxMarginal
from skprae.distributions._tilt import mean_of, name_of

# A law that is the user's own code has no parameters to show, but it has these.
_LEVELS = np.array([1e-9, 1e-6, 1e-3, 0.5, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])


def details(inputs: Inputs) -> dict[str, Any]:
    """``marginals`` with their normal scores' ``correlation``, or else ``joint``."""
    if inputs.marginals is None:
        return {"joint": _of_joint(inputs.law)}
    tied = inputs.correlation
    return {
        "quantile_levels": _LEVELS.tolist(),
        "marginals": [_of_marginal(marginal) for marginal in inputs.marginals],
        "correlation": None if tied is None else tied.tolist(),
    }


def _of_marginal(marginal: Marginal) -> dict[str, Any]:
    if isinstance(marginal, BoxMarginal):
        members = [_of_marginal(member) for member in marginal.members]
        return {"law": "p-box", "confidence": marginal.box.confidence, "laws": members}
    law, found = marginal.law, {"law": str(marginal)}
    if law is None:
        return found
    if hasattr(law.family, "xk") and isinstance(marginal.masses, ListedAtoms):
        values = list(marginal.categories or marginal.masses.values.tolist())
        if not marginal.categories:
            masses = law("pmf", marginal.masses.values)
        else:
            masses = law("pmf", np.arange(len(values), dtype=float))
        return found | {"values": values, "probabilities": masses.tolist()}
    quantiles = {"quantiles": marginal.from_scores(ndtri(_LEVELS)).tolist()}
    return found | _parameters(law) | quantiles


def _parameters(law: Any) -> dict[str, Any]:
    """What a marginal's short description leaves out."""
    if isinstance(law, KernelMarginal):
        return law.parameters()
    if isinstance(law.family, stats.rv_histogram):
        masses = np.diff(law("cdf", law.breaks))
        return {"edges": law.breaks.tolist(), "probabilities": masses.tolist()}
    return {} if law.classic else {"law": " ".join(str(law.source).split())}


def _of_joint(law: Any) -> dict[str, Any]:
    if isinstance(law, GaussianMixtureLaw):
        components = [_of_joint(one) for one in law.components]
        weights = law.weights.tolist()
        return {"law": "Gaussian mixture", "weights": weights, "laws": components}
    if isinstance(law, Gaussian):
        covariance = law.cov.tolist()
        return {"law": "normal", "mean": law.mean.tolist(), "covariance": covariance}
    if isinstance(law, Gamma):
        return {"law": "Gamma", "shape": law.shape.tolist(), "rate": law.rate.tolist()}
    if isinstance(law, KernelLaw):
        return {"law": repr(law)} | law.parameters()
    return {"law": name_of(law), "mean": mean_of(law).tolist()}
