"""The transformer from any marginals to increasing standard normal columns."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skprae._estimators.columns import check_columns
from skprae._estimators.signs import read_signs
from skprae._estimators.tables import read_rows, read_transformed
from skprae._estimators.with_distribution import BaseWithDistribution
from skprae._float_errors import own_float_errors
from skprae._legacy.scores import as_released
from skprae._proof.assumptions import read_center
from skprae._typing import Floats
from skprae._warn import warn
from skprae.distributions._folded import Folded, point_scores
from skprae.distributions._inputs import Inputs
from skprae.distributions._marginal import Marginal

_SCORE_DOUBT = 1e-6  # Less than this moves no tail by more than 4e-5 of itself.
_DIRECTLY = (
    "Leave out this transformer, give the distribution to DominatingPointMixtureIS, "
    "and put MonotoneOrienter(monotonic_cst, center=[...]) before the classifier, "
    "inside estimator."
)
# Scores keep no centre but the median, and no symmetry unless the marginal has it.
_REMEDIES: dict[Any, str] = {
    0: "Give 1 here and 0 to the classifier. An input that a dict leaves out is 0.",
    "abs": _DIRECTLY,
    "outward": f"{_DIRECTLY} If the centre is the median, you can instead give 1 here "
    "and 'outward' to the classifier.",
}


class NormalScoreTransformer(TransformerMixin, BaseWithDistribution):
    """Map inputs to standard normal columns along which failure can only grow.

    Each input goes through its own distribution function, and then through the normal
    quantile function, from whichever tail is nearer. Scores are accurate out to 37,
    and stop at 37.5. A constant input carries no information and is dropped.

    Parameters
    ----------
    distribution : list, dict or joint distribution, default=None
        A scipy.stats marginal or a number for each input, or a dict of them by name.
        With `keep_correlation`, also a :class:`~skprae.distributions.GaussianCopula`
        or a frozen ``multivariate_normal``. None is standard normal.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        1 gives the input's score, -1 its negative, and "abs" the score of its distance
        from the centre. None is all 1. No increasing normal column can stand for an
        "outward" or 0 input: give 1 here, and that entry to the classifier, where
        the centre is then the input's median.
    center : float, array-like of shape (n_features,) or dict, default=None
        The centre of "abs" inputs, in their own units. None is the median.
    keep_correlation : bool, default=False
        Correlated inputs give correlated scores, since whitening would destroy
        monotonicity. The next step assumes independence unless told otherwise, so they
        are refused unless this is True. Then give `output_distribution_` to that step.

    Attributes
    ----------
    output_distribution_ : frozen scipy.stats.multivariate_normal
        The joint distribution of the scores, with the signs applied.
    center_ : ndarray of shape (n_features,)
        The centre of each input.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of the features, if `X` had string column names.

    See Also
    --------
    DominatingPointMixtureIS : Takes these scores, or any distribution directly.

    Notes
    -----
    An atom of a discrete input stands for a whole interval of scores, and is mapped to
    the middle of it. Bounds from such scores hold, but are loose, so this warns.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import NormalScoreTransformer
    >>> marginals = [stats.norm(5, 0.5), stats.expon()]
    >>> scores = NormalScoreTransformer(marginals, monotonic_cst=[1, -1])
    >>> scores.fit_transform([[15.0, 1e-50]]).round(2)
    array([[20.  , 14.93]])
    >>> scores.inverse_transform([[20.0, 0.0]]).round(3)
    array([[15.   ,  0.693]])
    """

    def __init__(
        self,
        distribution: Any = None,
        *,
        monotonic_cst: Any = None,
        center: Any = None,
        keep_correlation: bool = False,
    ) -> None:
        self.distribution = distribution
        self.monotonic_cst = monotonic_cst
        self.center = center
        self.keep_correlation = keep_correlation

    @own_float_errors()
    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Check the distribution against the rows. Nothing is learned from them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.
        y : None
            Ignored.
        """
        self.__dict__.pop("center_", None)
        self._remember_distribution()
        self._released = False  # True in a pickle of release 0.1.0.
        rows = read_rows(self, self._numeric(X), reset=True)
        self._cache = inputs = self._read_inputs()
        if inputs.marginals is None:
            raise ValueError(
                f"The normal scores of {inputs.describe()[0]} inputs are not jointly "
                "normal. Give it as the distribution of DominatingPointMixtureIS."
            )
        inputs.check_rows(rows)
        names = getattr(self, "feature_names_in_", inputs.names)
        constants = inputs.named_constants
        self._kinds = read_signs(self.monotonic_cst, rows.shape[1], names, constants)
        self._varying = np.flatnonzero(~inputs.constant)
        if not len(self._varying):
            raise ValueError("Every input is a constant, so there are no scores.")
        self._correlation = self._check_columns(inputs)
        self.center_ = read_center(self.center, inputs.typical, names)
        given, named = self.distribution is not None, hasattr(self, "feature_names_in_")
        check_columns(rows, inputs, given=given, named=named)
        return self

    @property
    def output_distribution_(self) -> Any:
        """The joint distribution of the scores."""
        check_is_fitted(self)
        return stats.multivariate_normal(cov=self._correlation)

    @own_float_errors()
    def transform(self, X: ArrayLike) -> Floats:
        """Compute the scores.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs, inside the support of their marginals.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            Scores.
        """
        rows = self._read_rows(X)
        rows = self._inputs().check_rows(rows)
        for j, sign, column in self._columns():
            if column is not None:
                lo, hi = column.score_interval(rows[:, j])
                self._check_tail(j, rows[lo > hi + _SCORE_DOUBT, j])
                rows[:, j] = point_scores(lo, hi)
            rows[:, j] *= sign
        return rows[:, self._varying]

    @own_float_errors()
    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Map scores back to inputs. An "abs" input comes back on its heavier side.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features_out)
            Scores.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Inputs.
        """
        scores = read_transformed(X, self.get_feature_names_out())
        rows = np.tile(self._inputs().typical, (len(scores), 1))
        for (j, sign, column), z in zip(self._columns(), scores.T, strict=True):
            rows[:, j] = sign * z if column is None else column.from_scores(sign * z)
        return rows

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Name the columns after the inputs that are not constant.

        `input_features` is as in :meth:`MonotoneOrienter.get_feature_names_out`.
        """
        check_is_fitted(self)
        if input_features is None:
            input_features = self._inputs().names
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return names[self._varying]

    def _inputs(self) -> Inputs:
        if not hasattr(self, "_cache"):
            self._cache = self._read_inputs()
        return self._cache

    def _check_tail(self, j: int, uncertain: Floats) -> None:
        if len(uncertain):
            marginal = (self._inputs().marginals or ())[j]
            warn(
                f"The tail of {marginal.label}, {marginal}, is uncertain at "
                f"{uncertain[0]:.6g}, and one score cannot carry that doubt. Bounds "
                "from these scores may miss. Give the distribution to "
                "DominatingPointMixtureIS directly, which widens its bounds for it."
            )

    def _columns(self) -> list[tuple[int, int, Marginal | Folded | None]]:
        """For each output: its input, its sign, and its map if it needs one."""
        marginals = self._inputs().marginals or ()
        if self._released:
            marginals = tuple(map(as_released, marginals))
        columns: list[tuple[int, int, Marginal | Folded | None]] = []
        for j in self._varying.tolist():
            if self._kinds[j] == "abs":
                columns.append((j, 1, Folded(marginals[j], self.center_[j])))
            else:
                marginal = None if self._distribution is None else marginals[j]
                columns.append((j, int(self._kinds[j]), marginal))
        return columns

    def _check_columns(self, inputs: Inputs) -> Floats:
        """Refuse what would not come out as promised, and give the correlation."""
        correlation = np.eye(inputs.n_features)
        if inputs.correlation is not None:
            correlation = inputs.correlation
        correlation = correlation[np.ix_(self._varying, self._varying)]
        tied = np.count_nonzero(correlation, axis=0) > 1
        if tied.any() and self.keep_correlation is not True:
            raise ValueError(
                "The inputs are correlated, and so are their scores, which the next "
                "step would take as independent. Leave out this transformer, and use "
                "DominatingPointMixtureIS(estimator, distribution=...) with "
                "monotonic_cst in the estimator. Or set keep_correlation=True, and "
                "give that step this one's output_distribution_."
            )
        for j, is_tied in zip(self._varying, tied, strict=True):
            kind, marginal = self._kinds[j], (inputs.marginals or ())[j]
            if kind in ("outward", 0) or (kind == "abs" and is_tied):
                raise ValueError(
                    f"monotonic_cst is {kind!r} for {'the correlated ' * bool(is_tied)}"
                    f"{marginal.label}, which no increasing normal column can stand "
                    f"for. {_REMEDIES[kind]}"
                )
            if marginal.discrete:
                warn(
                    f"The distribution of {marginal.label} is discrete. Bounds from "
                    "its scores hold, but are loose. For tight ones, give the "
                    "distribution to DominatingPointMixtureIS directly."
                )
        signs = np.array([-1 if self._kinds[j] == -1 else 1 for j in self._varying])
        return correlation * np.outer(signs, signs)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "center_")
