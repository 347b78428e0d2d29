import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from skprae import Result, Study, certify, certify_quantile
from skprae.displays import BoundsDisplay
from skprae.exceptions import CheckpointError, MonotonicityWarning
from tests.miss_rates import assert_rarely_misses

NORMALS = [stats.norm()] * 2
SUM = stats.norm(0, np.sqrt(2))
SETTINGS = {"probability": 1e-4, "monotonic_cst": [1, 1], "budget": 80}
# So high that a miss in one study is a fault, and no bad luck.
SETTINGS |= {"confidence": 0.999, "random_state": 0}


def total(X):
    return X.sum(axis=1)


def never(X):
    raise AssertionError("No call should be spent.")


def quantile(simulator=total, distribution=NORMALS, **options):
    return certify_quantile(simulator, distribution, **SETTINGS | options)


def finish(study, simulator=total):
    while not study.done:
        rows = study.ask()
        study.tell(rows, simulator(rows))
    return study.result()


def assert_holds(result, truth, width):
    assert result.certified
    assert result.hull_lower <= result.lower <= truth
    assert truth <= result.upper <= result.hull_upper
    assert result.lower <= result.estimate <= result.upper
    assert result.upper - result.lower <= width


def assert_same(a, b):
    np.testing.assert_array_equal(a.X, b.X)
    assert (a.lower, a.upper, a.estimate) == (b.lower, b.upper, b.estimate)


@pytest.fixture(scope="module")
def result():
    return quantile()


def test_bounds_are_in_the_units_of_the_outcome(result):
    assert_holds(result, SUM.isf(1e-4), 1.5)
    assert result.n_calls <= 80
    assert (result.history["lower"] <= result.lower).all()
    assert (result.history["upper"] >= result.upper).all()
    np.testing.assert_array_equal(result.y, result.outcomes > result.estimate)


def test_signs_point_towards_larger_outcomes_in_the_lower_tail():
    result = quantile(lambda X: 100 + X @ [1, -1], monotonic_cst=[1, -1], tail="lower")
    assert_holds(result, 100 + SUM.ppf(1e-4), 1.5)
    assert "falls below" in repr(result)


@pytest.mark.slow
def test_bounds_cover_at_their_level():
    results = [
        quantile(budget=50, confidence=0.95, random_state=seed) for seed in range(16)
    ]
    misses = [not r.lower <= SUM.isf(1e-4) <= r.upper for r in results]
    assert_rarely_misses(misses, 0.05)  # 5 in 16 fail: power 96%.
    assert np.median([r.upper - r.lower for r in results]) < 1.5


@pytest.mark.parametrize(
    ("simulator", "distribution", "tail", "truth"),
    [
        (total, [stats.poisson(4)] * 2, "upper", stats.poisson(8).isf(1e-4)),
        (total, [stats.poisson(9)] * 2, "lower", stats.poisson(18).ppf(1e-4)),
        (lambda X: np.floor(total(X)), NORMALS, "upper", 5),
        (lambda X: np.minimum(total(X), 4), NORMALS, "upper", 4),
    ],
)
@pytest.mark.slow
def test_bounds_close_on_an_atom(simulator, distribution, tail, truth):
    result = quantile(simulator, distribution, tail=tail, budget=300)
    assert result.lower == result.upper == truth
    assert result.stop_reason == "resolved"


def test_bounds_close_on_a_small_space_with_many_atoms():
    weights = np.random.default_rng(0).uniform(0.5, 2, 6)
    points = np.array(list(itertools.product([0, 1], repeat=6)))
    masses, outcomes = stats.bernoulli(0.2).pmf(points).prod(axis=1), points @ weights
    truth = min(c for c in outcomes if masses[outcomes > c].sum() <= 0.01)
    settings = {"monotonic_cst": [1] * 6, "probability": 0.01, "budget": 200}
    result = quantile(lambda X: X @ weights, [stats.bernoulli(0.2)] * 6, **settings)
    assert bounds(result) == pytest.approx((truth, truth))


@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
@pytest.mark.slow
def test_rounding_on_a_plateau_refutes_nothing(sign, tail):
    def capped(X):
        return sign * (total(X) - np.maximum(total(X) - 0.3, 0))

    settings = {"monotonic_cst": [sign] * 2, "tail": tail, "convex": sign < 0}
    result = quantile(capped, [stats.norm(-2)] * 2, budget=100, **settings)
    blurred = result.outcomes[np.abs(result.outcomes - sign * 0.3) < 1e-12]
    assert np.ptp(blurred) > 0
    assert_holds(result, blurred.min(), 1e-9)
    assert_holds(result, blurred.max(), 1e-9)


def test_a_plateau_that_only_the_last_runs_show_widens_the_bounds():
    def capped(X):
        return np.minimum(total(X), 0.3) * (np.sin(X[:, 0]) ** 2 + np.cos(X[:, 0]) ** 2)

    result = quantile(capped, probability=1e-3, budget=16)
    assert_holds(result, np.nextafter(0.3, 1), 1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_blurred_plateau_widens_the_bounds_of_a_study_that_stops_early(seed):
    def capped(X):
        return np.minimum(X[:, 0], 2.1) + 1e-8 * np.sin(1e3 * X[:, 0])

    settings = {"monotonic_cst": [1], "probability": 1e-3, "random_state": seed}
    result = quantile(capped, NORMALS[:1], budget=200, **settings)
    assert result.stop_reason == "resolved"
    assert_holds(result, 2.1 - 1e-8, 1e-4)
    assert_holds(result, 2.1 + 1e-8, 1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_stepped_outcome_goes_with_a_tolerance():
    settings = {"monotonic_cst": [1], "probability": 1e-3, "tolerance": 0.1}
    result = quantile(lambda X: np.floor(X[:, 0]), NORMALS[:1], budget=100, **settings)
    assert_holds(result, 3, 2)


def test_convexity_goes_with_a_tolerance():
    def rippled(X):  # Its quantile is within 0.05 of that of the sum.
        return total(X) + 0.05 * np.sin(40 * X[:, 0])

    result = quantile(rippled, convex=True, tolerance=0.1, budget=120)
    assert result.certified
    assert 4 < result.lower <= SUM.isf(1e-4) + 0.05
    assert SUM.isf(1e-4) - 0.05 <= result.upper < 7


@pytest.mark.slow
def test_convexity_holds_at_every_threshold():
    result = quantile(lambda X: X.min(axis=1), tail="lower", convex=True, budget=50)
    assert_holds(result, stats.norm.ppf(1 - np.sqrt(1 - 1e-4)), 1)
    with pytest.warns(MonotonicityWarning, match="convex"):
        assert not quantile(lambda X: X.min(axis=1), convex=True).certified


@pytest.mark.slow
def test_a_tolerance_is_needed_for_noise_and_keeps_the_runs():
    rng = np.random.default_rng(0)

    def noisy(X):
        return total(X) + 0.2 * rng.choice([-1, 1], len(X))

    study = Study(NORMALS, **SETTINGS | {"budget": 250})
    with pytest.warns(MonotonicityWarning):
        refuted = finish(study, noisy)
    assert (refuted.lower, refuted.upper) == (-np.inf, np.inf)
    assert "NOT CERTIFIED" in repr(refuted)
    study.restate(tolerance=0.41)
    assert (study.result().lower, study.result().upper) == (-np.inf, np.inf)
    study.extend(max(250, refuted.n_calls + 200))  # The contradiction may come late.
    result = finish(study, noisy)
    lower, upper = (SUM.sf(c + np.array([-0.2, 0.2])).mean() for c in bounds(result))
    assert result.certified
    assert 1e-3 > lower > 1e-4 > upper > 1e-6


def bounds(result):
    return result.lower, result.upper


def test_a_wrong_sign_is_refuted_in_the_declared_terms():
    with pytest.warns(MonotonicityWarning, match="an outcome below"):
        result = quantile(monotonic_cst=[-1, -1], tail="lower")
    assert result.stop_reason == "contradiction"
    assert len(result.conflicts)


def test_crashes_may_hide_the_quantile():
    def crashing(X):
        return np.where(total(X) > 4, np.nan, total(X))

    result = quantile(crashing, on_error="bound", budget=50)
    assert result.lower <= 4
    assert result.upper == np.inf
    assert "What would help" in repr(result)


def test_workers_do_not_change_the_result(result):
    with ThreadPoolExecutor(2) as executor:
        assert_same(quantile(executor=executor), result)


def test_a_study_that_is_saved_on_the_way_gives_the_same(result, tmp_path):
    study = Study(NORMALS, **SETTINGS)
    assert bounds(study.result()) == (-np.inf, np.inf)
    for _ in range(20):
        study.tell(rows := study.ask(), total(rows))
    study.save(tmp_path / "study.json")
    assert_same(finish(Study.load(tmp_path / "study.json", NORMALS)), result)


@pytest.mark.slow
def test_a_checkpoint_resumes_and_takes_a_larger_budget(result, tmp_path):
    calls, file = [], tmp_path / "runs.sqlite"

    def interrupted(X):
        if len(calls) == 15:
            raise KeyboardInterrupt
        calls.append(len(X))
        return total(X)

    with pytest.raises(KeyboardInterrupt):
        quantile(interrupted, checkpoint=file)
    assert_same(quantile(checkpoint=file), result)
    longer = quantile(checkpoint=file, budget=130)
    assert not longer.restarts
    assert result.lower <= longer.lower <= longer.upper <= result.upper
    assert longer.upper - longer.lower < result.upper - result.lower
    with pytest.raises(CheckpointError, match=r"probability=0\.0001"):
        quantile(never, checkpoint=file, budget=130, probability=1e-3)
    with pytest.raises(CheckpointError, match="a quantile"):
        certify(never, NORMALS, monotonic_cst=[1, 1], budget=130, checkpoint=file)


def test_earlier_runs_cost_nothing(result):
    later = quantile(X=result.X, y=result.outcomes, budget=60)
    assert_holds(later, SUM.isf(1e-4), 1.5)
    assert len(later.X) == len(result.X) + later.n_calls


def test_a_result_is_stored_and_shown(result):
    copies = Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result))
    for copy in copies:
        assert_same(copy, result)
        assert repr(copy) == repr(result)
    shown = repr(result).splitlines()[1].split()
    assert float(shown[-3]) <= result.lower < result.upper <= float(shown[-1])
    assert "exceeds with probability 0.0001" in result._repr_html_()
    assert list(result.to_frame()) == ["x0", "x1", "failed", "outcome"]
    assert not hasattr(result, "reliability_index")
    with pytest.raises(ValueError, match="of a quantile"):
        BoundsDisplay.from_result(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 0.99999}, "tail beyond the quantile"),
        ({"probability": 0}, "must lie between"),
        ({"probability": None}, "must be a number"),
        ({"tail": "left"}, "'upper' or 'lower'"),
        ({"tail": "lower", "monotonic_cst": [1, "abs"]}, "negated outcome"),
        ({"X": [[0, 0], [3, 3]], "y": [False, True]}, "real outcomes"),
        ({"X": [[0, 0], [3, 3]], "y": [0, 1]}, "real outcomes"),
    ],
)
def test_bad_arguments_cost_no_call(options, message):
    with pytest.raises(ValueError, match=message):
        quantile(never, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fails_above": 3}, "not both"),
        ({"target": 1e-3}, "fails_above=c"),
        ({"rtol": 0.1}, "do not go with"),
        ({"on_conflict": "continue"}, "no outer bound"),
        ({"probability": None, "tail": "lower"}, "needs probability"),
    ],
)
def test_a_study_refuses_what_has_no_meaning_for_a_quantile(options, message):
    with pytest.raises(ValueError, match=message):
        Study(NORMALS, **SETTINGS | options)


def test_booleans_have_no_quantile():
    with pytest.raises(ValueError, match="use certify"):
        quantile(lambda X: total(X) > 3)
