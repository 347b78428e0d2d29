"""certify_model as a user meets it: its arguments, its result and its errors."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.mixture import GaussianMixture

from skprae import Result, certify_model, displays
from skprae._execution import progress_bar
from skprae.distributions import PBox

TABLE = pd.DataFrame(
    {"load": [0.0, 1, 0, 0], "wind": [0.0, 0, 1, 0], "age": [0.0, 0, 0, 1]}
)
REGRESSOR = LinearRegression().fit(TABLE, [0, 4, 3, 0])
CLASSIFIER = LogisticRegression().fit(TABLE, ["ok", "bad", "ok", "ok"])
NOISE = {"age": stats.norm(5, 9), "wind": stats.norm(), "load": stats.norm()}
Q = stats.norm.sf


@pytest.fixture(scope="module")
def result():
    return certify_model(
        REGRESSOR, NOISE, fails_above=30, confidence=0.999, random_state=0
    )


def test_a_rare_failure_gets_tight_bounds(result):
    assert result.lower < Q(6) < result.upper <= 1.1 * result.lower
    assert Q(6) < result.hull_upper < 100 * Q(6)
    assert (result.stop_reason, result.certified) == ("rtol", True)
    assert result.n_calls < 300_000


def test_a_few_failures_are_kept_with_the_likeliest_first(result):
    assert 10 <= len(result.X) <= 100
    assert np.array_equal(result.outcomes, REGRESSOR.predict(result.X))
    assert (result.outcomes > 30).all()
    likeliest = result.likeliest_failures.iloc[0]
    assert likeliest[["load", "wind"]].tolist() == pytest.approx([4.8, 3.6], abs=0.6)
    assert result.importances["age"] == 0
    assert result.importances["load"] > 0.9


def test_the_report_is_of_a_model(result):
    for text in (repr(result), result._repr_html_()):
        for words in (
            "LinearRegression",
            "above 30",
            "Likeliest",
            "Importances",
            "Proved",
        ):
            assert words in text
        assert "imulator" not in text


def test_the_result_is_stored_whole():
    result = certify_model(
        CLASSIFIER, NOISE, fails_unless=np.str_("ok"), random_state=0
    )
    assert "unless it predicts 'ok'" in repr(result)
    for copy in (
        Result.from_json(result.to_json()),
        pickle.loads(pickle.dumps(result)),
    ):
        assert copy.to_json() == result.to_json()
        assert repr(copy) == repr(result)
    assert result.to_frame()["failed"].all()


@pytest.mark.slow
def test_displays_draw_it_or_say_why_not(result, tmp_path):
    import matplotlib.pyplot as plt

    result.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Likeliest failures" in page
    assert "crashed" not in page
    assert displays.BoundsDisplay.from_result(result).ax_.get_xlabel() == "Draws"
    displays.ImportanceDisplay.from_result(result)
    displays.ScenarioDisplay.from_result(result)
    plt.close("all")
    with pytest.raises(ValueError, match="certify_model"):
        displays.RegionDisplay.from_result(result)
    with pytest.raises(ValueError, match="certify_model"):
        result.under(NOISE)


@pytest.mark.parametrize(("target", "verdict"), [(2e-9, "met"), (5e-10, "not met")])
def test_a_target_is_decided(target, verdict):
    result = certify_model(
        REGRESSOR, NOISE, fails_above=30, target=target, random_state=0
    )
    assert (result.verdict, result.stop_reason) == (verdict, "target")


def test_a_model_that_cannot_fail_needs_no_draws():
    result = certify_model(REGRESSOR, NOISE, fails_below=-1e4, random_state=0)
    assert (result.lower, result.upper, result.stop_reason) == (0, 1e-300, "resolved")
    assert Result.from_json(result.to_json()).X.shape == (0, 3)
    assert "none" in repr(result)


def test_the_seed_repeats_the_result_and_the_budget_holds():
    def run(seed):
        return certify_model(
            lambda X: X["load"], NOISE, fails_above=4, budget=50_000, random_state=seed
        )

    first = run(None)
    assert run(first.seed).to_json() == first.to_json()
    assert first.stop_reason == "budget"
    assert 45_000 < first.n_calls <= 50_000


def test_a_function_may_have_named_outcomes_and_categories():
    def function(X):
        return {"heat": X["x"] + 9 * (X["mode"] == "fast"), "cold": X["x"]}

    mode = stats.rv_discrete(values=(["slow", "fast"], [0.99, 0.01]))
    law = {"x": stats.norm(), "mode": mode}
    limits = {"fails_above": {"heat": 9}, "fails_below": {"cold": -2}}
    result = certify_model(function, law, **limits, confidence=0.9999, random_state=0)
    assert result.lower < 0.005 + Q(2) < result.upper
    shares = result.criteria["share"]
    assert shares["heat"] == pytest.approx(0.005 / (0.005 + Q(2)), abs=0.08)


def test_a_function_that_sorts_or_overwrites_its_rows_does_no_harm():
    def sorts(X):
        return X.sort_values("load")["load"]

    def overwrites(X):
        X *= 2
        return X[:, 0] / 2

    for function, law in [(sorts, NOISE), (overwrites, [stats.norm()])]:
        result = certify_model(function, law, fails_above=2, random_state=0)
        assert np.array_equal(np.asarray(result.X)[:, -1], result.outcomes)


def test_a_mixtures_columns_are_matched_by_name():
    rows = np.random.default_rng(0).normal([50, 0, 0], 1, size=(300, 3))
    mixture = GaussianMixture().fit(pd.DataFrame(rows, columns=list(NOISE)))
    weights = np.array([0, 3, 4])
    spread = np.sqrt(weights @ mixture.covariances_[0] @ weights)
    result = certify_model(
        REGRESSOR, mixture, fails_above=30, confidence=0.9999, random_state=0
    )
    assert result.lower < Q((30 - mixture.means_[0] @ weights) / spread) < result.upper


def test_the_bar_shows_draws_and_bounds(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress_bar, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress_bar, "_REDRAW_SECONDS", 0)
    certify_model(REGRESSOR, NOISE, fails_above=9, progress=False)
    assert not sys.stderr.getvalue()
    certify_model(REGRESSOR, NOISE, fails_above=9)
    assert "draw/s, p in " in sys.stderr.getvalue()


def first(X):
    return X["load"]


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (LinearRegression(), {"fails_above": 1}, NotFittedError, "not fitted"),
        (LinearRegression, {"fails_above": 1}, TypeError, "is the class"),
        ("model.pkl", {}, TypeError, "fitted estimator"),
        (CLASSIFIER, {"fails_if": "Bad"}, ValueError, r"are \['bad', 'ok'\]"),
        (CLASSIFIER, {"fails_if": ["bad"]}, ValueError, "one class label"),
        (CLASSIFIER, {}, ValueError, "is a classifier"),
        (CLASSIFIER, {"fails_above": 0.5}, ValueError, "is a classifier"),
        (CLASSIFIER, {"fails_if": "ok", "fails_unless": "ok"}, ValueError, "one way"),
        (REGRESSOR, {"fails_if": 1}, ValueError, "is a regressor"),
        (REGRESSOR, {}, ValueError, "fails_above"),
        (first, {"fails_if": 1}, ValueError, "not like the model's predictions"),
        (lambda X: first(X) > 0, {"fails_if": "yes"}, ValueError, "not like"),
        (lambda X: first(X) > 0, {"fails_above": 1}, ValueError, "booleans"),
        (lambda X: first(X).sum(), {"fails_above": 1}, ValueError, "one outcome a row"),
        (lambda X: first(X).where(first(X) < 4), {"fails_above": 5}, ValueError, "NaN"),
        (first, {"fails_above": 1, "budget": 100}, ValueError, "budget"),
        (first, {"fails_above": 1, "rtol": -1}, ValueError, "rtol"),
        (first, {"fails_above": 1, "n_jobs": 0}, ValueError, "n_jobs"),
    ],
)
def test_bad_arguments_are_named(model, options, error, message):
    with pytest.raises(error, match=message):
        certify_model(model, NOISE, **options, random_state=0)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        ([stats.norm()] * 2, "takes 3 columns, but distribution has 2"),
        ({"load": 1, "wind": 1, "Age": 1}, r"lacks \['age'\].*know \['Age'\]"),
        (NOISE | {"age": PBox([stats.norm(), stats.norm(1)])}, "PBox"),
    ],
)
def test_wrong_columns_are_named(distribution, message):
    with pytest.raises(ValueError, match=message):
        certify_model(REGRESSOR, distribution, fails_above=1)


def test_labels_that_can_never_pass_the_threshold_are_warned_of():
    with pytest.warns(UserWarning, match="can never fail"):
        certify_model(
            lambda X: 1.0 * (first(X) > 0), NOISE, fails_above=1, budget=10**4
        )


@pytest.mark.filterwarnings("error")
def test_nan_where_only_the_search_goes_is_no_error():
    law = [stats.norm(12, 1)]
    result = certify_model(
        lambda X: np.log(X[:, 0]) > 99, law, budget=10**5, random_state=0
    )
    assert result.upper < 1e-4
    result = certify_model(
        lambda X: np.minimum(np.log(X[:, 0]), 0), law, fails_above=1, budget=10**5
    )
    assert result.upper < 1e-4
