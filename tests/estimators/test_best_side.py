import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_validate

from skprae import CertifiedReLUClassifier, MonotoneHullClassifier

X, PROBES = np.split(np.random.default_rng(0).uniform(-1, 1, (1200, 3)), [200])
SIGNS = [1, -1, "abs"]


def fails(rows):
    return rows[:, 0] - rows[:, 1] + rows[:, 2] ** 2 > 0.5


@pytest.mark.parametrize(
    "model",
    [MonotoneHullClassifier(), CertifiedReLUClassifier(4, n_steps=20, random_state=0)],
    ids=["hull", "network"],
)
def test_proofs_decide_where_they_can_and_a_guess_elsewhere(model):
    model.set_params(side="best", monotonic_cst=SIGNS).fit(X, fails(X))
    outer, inner = model.predict_outer(PROBES), model.predict_inner(PROBES)
    best, chance = model.predict(PROBES), model.predict_proba(PROBES)[:, 1]
    assert_array_equal(best[outer == inner], outer[outer == inner])
    assert np.mean((best == fails(PROBES))[outer != inner]) > 0.8
    assert_array_equal(chance > 0.5, best)
    assert 0 < chance[~outer].min() <= chance[~outer].max() < 1 / 200
    assert 1 - 1 / 200 < chance[inner].min() <= chance[inner].max() < 1
    worse = PROBES * [1, 1, -1.2] + [0.1, -0.1, 0]
    assert (model.predict_proba(worse)[:, 1] >= chance).all()


@pytest.mark.filterwarnings("ignore::skprae.exceptions.MonotonicityWarning")
def test_the_hull_classifies_the_breast_cancer_data():
    rows, benign = load_breast_cancer(return_X_y=True)
    hull = MonotoneHullClassifier(side="best", monotonic_cst=[-1] * 30)
    scoring = ["accuracy", "neg_log_loss"]
    found = cross_validate(hull, rows, benign, cv=3, scoring=scoring)
    assert found["test_accuracy"].mean() > 0.95
    assert found["test_neg_log_loss"].mean() > -0.12


def test_batches_give_the_guess_of_one_fit():
    whole, parts = (
        MonotoneHullClassifier(side="best", monotonic_cst=SIGNS) for _ in range(2)
    )
    for rows in np.split(X, [1, 100]):
        parts.partial_fit(rows, fails(rows))
    whole.fit(X, fails(X))
    assert_array_equal(parts.predict_proba(PROBES), whole.predict_proba(PROBES))


def test_the_best_side_must_be_chosen_before_the_fit():
    hull = MonotoneHullClassifier(monotonic_cst=SIGNS).fit(X, fails(X))
    with pytest.raises(NotFittedError, match="'best'"):
        hull.set_params(side="best").predict(X)
