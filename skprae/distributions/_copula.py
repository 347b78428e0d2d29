"""Any marginals, joined by correlated normal scores."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from skprae._float_errors import own_float_errors
from skprae._random import as_generator
from skprae._typing import Floats
from skprae.distributions._laws import cholesky
from skprae.distributions._marginal import Marginal
from skprae.distributions._pbox import PBox
from skprae.distributions._pbox_marginals import BoxMarginal
from skprae.distributions._pickling import portable
from skprae.distributions._tables import as_pandas

Names = tuple[str, ...] | None


class GaussianCopula:
    """Dependent inputs with any marginals, whose normal scores are jointly Gaussian.

    ``monotonic_cst`` keeps its meaning in your own units, whatever the correlation.

    Parameters
    ----------
    marginals : list or dict
        A scipy.stats distribution, or a number, for each input. A dict names them.
    correlation : array-like of shape (n_features, n_features), DataFrame or dict
        The correlation of the normal scores, which must be positive definite. A
        DataFrame is matched to named inputs by its labels. A dict such as
        ``{("a", "b"): 0.5}`` lists pairs by name or position, and the rest are 0.
        With two inputs, one number will do.

    Attributes
    ----------
    marginals : list or dict
        As given.
    correlation : ndarray of shape (n_features, n_features)
        The full matrix, in the order of the inputs.
    n_features : int
        The number of inputs.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae.distributions import GaussianCopula
    >>> marginals = {"load": stats.gumbel_r(10, 2), "span": stats.uniform(2, 1)}
    >>> copula = GaussianCopula.from_spearman(marginals, {("load", "span"): -0.2})
    >>> copula.correlation.round(4)
    array([[ 1.    , -0.2091],
           [-0.2091,  1.    ]])
    >>> copula.rvs(100, random_state=0).shape
    (100, 2)
    """

    def __init__(self, marginals: Any, correlation: Any) -> None:
        read, names = read_marginals(marginals)
        self.marginals = marginals
        self.n_features = len(read)
        self.correlation = read_correlation(correlation, len(read), names)

    @classmethod
    def from_spearman(cls, marginals: Any, correlation: Any) -> Self:
        """Build the copula that has these rank correlations.

        A rank correlation r becomes ``2 sin(pi r / 6)``, which is exact for
        continuous marginals.

        The parameters are those of the class, and take the same forms.
        """
        read, names = read_marginals(marginals)
        ranks = _as_matrix(correlation, len(read), names)
        return cls(marginals, 2 * np.sin(np.pi * ranks / 6))

    @own_float_errors()
    def rvs(self, size: int = 1, random_state: Any = None) -> Floats:
        """Draw inputs.

        Parameters
        ----------
        size : int, default=1
            The number of rows.
        random_state : int, RandomState, Generator or None, default=None
            The source of randomness.

        Returns
        -------
        ndarray of shape (size, n_features)
            The draws, in your own units.
        """
        noise = as_generator(random_state).standard_normal((self.n_features, size))
        scores = np.linalg.cholesky(self.correlation) @ noise
        marginals = read_marginals(self.marginals)[0]
        if any(isinstance(marginal, BoxMarginal) for marginal in marginals):
            raise ValueError("A PBox is many laws, so nothing can be drawn from it.")
        pairs = zip(marginals, scores, strict=True)
        return np.column_stack([marginal.from_scores(z) for marginal, z in pairs])

    def __repr__(self) -> str:
        marginals = ", ".join(map(str, read_marginals(self.marginals)[0]))
        return f"GaussianCopula([{marginals}], {self.correlation.round(6).tolist()})"

    def __getstate__(self) -> Any:
        return portable(self.__dict__)


def read_marginals(marginals: Any) -> tuple[tuple[Marginal, ...], Names]:
    """Checked marginals from a list or a dict, and the names if it has them."""
    marginals = as_collection(marginals)
    names: Names = None
    if isinstance(marginals, dict):
        if not all(isinstance(name, str) for name in marginals):
            raise TypeError(f"Input names must be strings. Got {list(marginals)}.")
        names, marginals = tuple(map(str, marginals)), list(marginals.values())
    read: dict[int, Marginal] = {}  # ``[stats.norm()] * 100`` is read once.
    found = []
    for key, source in zip(names or range(len(marginals)), marginals, strict=True):
        if id(source) not in read:
            kind = BoxMarginal if isinstance(source, PBox) else Marginal
            read[id(source)] = kind(source, f"input {key!r}")
        found.append(read[id(source)].labelled(f"input {key!r}"))
    return tuple(found), names


def as_collection(marginals: Any) -> dict[Any, Any] | list[Any]:
    """A plain dict or list with at least one entry."""
    if hasattr(marginals, "to_dict") and marginals.index.inferred_type == "string":
        marginals = marginals.to_dict()
    if isinstance(marginals, (str, set)) or not hasattr(marginals, "__len__"):
        raise TypeError(f"The marginals must be a list or a dict. Got {marginals!r}.")
    if not len(marginals):
        raise ValueError("The distribution has no inputs.")
    return dict(marginals) if isinstance(marginals, Mapping) else list(marginals)


def read_correlation(correlation: Any, n_features: int, names: Names) -> Floats:
    """A checked, exactly symmetric correlation matrix."""
    matrix = _as_matrix(correlation, n_features, names)
    cholesky(matrix, "correlation matrix")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _as_matrix(correlation: Any, n_features: int, names: Names) -> Floats:
    if (table := as_pandas(correlation)) is not correlation:
        # Such a table has no index: its rows are in the order of its columns.
        square = table.shape == (len(table),) * 2
        correlation = table.set_axis(table.columns) if square else table
    if isinstance(correlation, Mapping):
        correlation = _from_pairs(correlation, n_features, names)
    elif names and any(isinstance(c, str) for c in getattr(correlation, "columns", ())):
        if not set(correlation.columns) == set(correlation.index) == set(names):
            raise ValueError(
                f"The correlation's rows and columns must be labelled {list(names)}."
            )
        correlation = correlation.loc[list(names), list(names)]
    matrix = np.array(correlation, dtype=np.float64)
    if matrix.ndim == 0 and n_features == 2:
        matrix = np.array([[1.0, matrix], [matrix, 1.0]])
    if matrix.shape != (n_features, n_features):
        raise ValueError(
            f"The correlation matrix has shape {matrix.shape}, but there are "
            f"{n_features} marginals."
        )
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-6):
        raise ValueError(
            f"A correlation matrix has ones on its diagonal. Got {np.diag(matrix)}."
        )
    if not (np.abs(matrix) <= 1 + 1e-6).all():
        raise ValueError("Correlations must lie between -1 and 1, and not be NaN.")
    return matrix


def _from_pairs(pairs: Mapping[Any, float], n_features: int, names: Names) -> Floats:
    places: dict[Any, int] = {j: j for j in range(n_features)}
    places.update({name: j for j, name in enumerate(names or ())})
    matrix = np.eye(n_features)
    given: dict[frozenset[int], float] = {}
    for pair, value in pairs.items():
        at = [places.get(key, -1) for key in pair] if isinstance(pair, tuple) else []
        if len(at) != 2 or -1 in at or at[0] == at[1]:
            raise ValueError(
                f"The correlation of {pair!r} does not name two of the inputs "
                f"{list(names or range(n_features))}."
            )
        if given.setdefault(frozenset(at), value) != value:
            raise ValueError(f"The correlation of {pair!r} is NaN, or is given twice.")
        matrix[at[0], at[1]] = matrix[at[1], at[0]] = value
    return matrix
