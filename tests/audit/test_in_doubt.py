"""A study that sees evidence against its claims never says "met"."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor

from skprae import Result, Study, certify, certify_quantile
from skprae.exceptions import MonotonicityWarning

N = stats.norm()
ASKED = {"monotonic_cst": [1, 1], "fails_above": 4, "target": 1e-4, "random_state": 0}


def with_error_code(X):
    total = np.asarray(X).sum(axis=1)
    return np.where(total > 3.9, -9999, total)


@pytest.fixture(scope="module")
def doubted():
    with pytest.warns(UserWarning, match="In doubt") as caught:
        result = certify(with_error_code, [N, N], budget=90, **ASKED)
    assert caught[0].filename == __file__
    return result


def test_a_study_in_doubt_spends_its_budget_and_is_undecided(doubted):
    assert doubted.certified and doubted.in_doubt
    assert doubted.upper < doubted.target
    assert (doubted.verdict, doubted.stop_reason) == ("undecided", "budget")


def test_the_report_leads_with_the_doubt_and_names_the_code(doubted):
    title, first, *_ = str(doubted).splitlines()
    assert title.startswith("IN DOUBT") and first.split()[:2] == ["In", "doubt"]
    assert "-9999, which looks like an error code" in str(doubted)
    assert "rests on the claims alone" in str(doubted)
    assert "noisy" not in str(doubted)


def test_doubt_is_stored_and_is_read_from_the_notes_of_format_2(doubted):
    plain = json.loads(doubted.to_json())
    assert Result.from_json(doubted.to_json()).in_doubt is plain.pop("in_doubt") is True
    old = Result.from_json(json.dumps(plain | {"format_version": 2}))
    assert old.in_doubt and old.verdict == "undecided"
    del vars(old)["in_doubt"]
    assert pickle.loads(pickle.dumps(old)).verdict == "undecided"


def test_ask_and_tell_does_not_stop_early_in_doubt():
    study = Study([N, N], budget=120, batch_size=8, **ASKED)
    while not study.done:
        rows = study.ask()
        study.tell(rows, with_error_code(rows))
    with pytest.warns(UserWarning, match="In doubt"):
        result = study.result()
    assert (result.in_doubt, result.n_calls, result.verdict) == (True, 120, "undecided")


def test_doubt_with_nothing_left_to_run_ends_undecided():
    coin = stats.bernoulli(0.5)
    with pytest.warns(UserWarning, match="In doubt"):
        result = certify(lambda X: X @ [3.5, -0.3], [coin, coin], budget=50, **ASKED)
    assert (result.verdict, result.stop_reason) == ("undecided", "resolved")


def test_an_error_code_voids_a_quantile():
    with pytest.warns(MonotonicityWarning, match="error code|contradict"):
        result = certify_quantile(
            with_error_code,
            [N, N],
            probability=1e-4,
            monotonic_cst=[1, 1],
            budget=80,
            random_state=0,
        )
    assert not result.certified and not result.in_doubt


def blamed_in_wide_batches(seed):
    with pytest.warns(MonotonicityWarning):
        result = certify(
            lambda X: X @ [2, 1, -1],
            [N] * 3,
            monotonic_cst=[-1, 1, -1],
            fails_above=np.sqrt(6) * N.isf(1e-7),
            convex=True,
            batch_size=8,
            budget=150,
            target=1e-8,
            random_state=seed,
        )
    assert result.verdict == "undecided"
    assert "noisy" not in str(result)
    return dict(result.notes).get("Signs that look wrong")


def test_a_mistyped_sign_is_refuted_in_wide_batches():
    """Some 30 runs refute it. Now and then they are too few to say which sign."""
    blamed = [blamed_in_wide_batches(seed) for seed in range(10)]
    assert blamed.count("x0") >= 7


@pytest.mark.slow
def test_a_forest_with_guessed_signs_does_not_meet_its_target():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    forest = RandomForestRegressor(30, max_depth=5, random_state=0).fit(X, y)
    with pytest.warns(UserWarning, match="In doubt|contradict"):
        result = certify(
            forest.predict,
            stats.multivariate_normal(X.mean(axis=0), np.cov(X.T)),
            monotonic_cst=[1, -1, 1, 1, 1, 1, -1, 1, 1, 1],
            fails_above=304,
            target=1e-6,
            budget=120,
            random_state=0,
        )
    assert result.verdict == "undecided"
    assert result.stop_reason in ("budget", "contradiction")
    assert "noisy" not in str(result)


def flat_by_cancellation(X):
    total = X.sum(axis=1).astype(np.float32)
    return total - np.maximum(total - np.float32(3.3), 0)


@pytest.mark.parametrize(
    "simulator",
    [
        lambda X: X.sum(axis=1).round(),
        lambda X: np.exp(X.clip(max=30).sum(axis=1)) / 50,
        lambda X: np.where(X.min(axis=1) > 2, np.inf, X[:, 0].clip(max=3)),
        lambda X: 300 * (np.tanh(X.astype(np.float32) / 4).sum(axis=1) - 1),
        flat_by_cancellation,
    ],
)
@pytest.mark.slow
def test_a_monotone_outcome_is_never_in_doubt(simulator):
    with warnings.catch_warnings(action="error", category=UserWarning):
        result = certify(simulator, [N, N], budget=80, **ASKED)
    assert result.certified and not result.in_doubt
