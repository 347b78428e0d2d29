import numpy as np
import pytest
from scipy import stats

import skprae
from skprae.displays._result_runs import ResultRuns
from skprae.distributions import PBox
from skprae.exceptions import CheckpointError, MonotonicityWarning, SimulatorError

N = stats.norm()
RANGE = {0: (-1, 4.5), 1: (-4, 4)}
SURE = {"confidence": 0.999, "random_state": 0}
KDE = stats.gaussian_kde(np.random.default_rng(0).normal(size=(2, 50)))


def fenced(X):
    assert ((X >= [-1, -4]) & (X <= [4.5, 4])).all()
    return X.sum(axis=1)


@pytest.mark.parametrize(
    "claims",
    [
        {"monotonic_cst": [1, 1]},
        {"monotonic_cst": [1, 1], "convex": True},
        {"monotonic_cst": [1, 1], "tolerance": 0.05, "batch_size": 12},
        {"monotonic_cst": [1, 0], "budget": 120},
        {"monotonic_cst": "auto", "budget": 120},
    ],
    ids=str,
)
@pytest.mark.slow
def test_every_strategy_keeps_inside_and_bounds_the_whole(claims):
    options = {"budget": 50, "fails_above": 4} | SURE | claims
    result = skprae.certify(fenced, [N, N], within=RANGE, **options)
    x = np.linspace(0, 4.5, 4501)
    inside = N.pdf(x) @ (N.cdf(4) - N.cdf(4 - x)) / 1000
    outside = 1 - (N.cdf(4.5) - N.cdf(-1)) * (1 - 2 * N.sf(4))
    assert result.mass_outside == pytest.approx(outside)
    assert inside / 20 < result.lower < inside < inside + outside < result.upper
    assert result.estimate == pytest.approx(inside, rel=0.5)
    if result.conditional:
        assert result.conditional.claims["within"] == result.within
        assert result.conditional.upper > inside + outside


@pytest.mark.slow
def test_a_joint_kde():
    options = {"monotonic_cst": [1, 1], "fails_above": 4, "budget": 50} | SURE
    result = skprae.certify(fenced, KDE, within=RANGE, **options)
    X = KDE.resample(400_000, seed=0).T
    inside = ((X >= [-1, -4]) & (X <= [4.5, 4])).all(axis=1)
    fails = X.sum(axis=1) > 4
    assert 0 < result.lower < 1.1 * np.mean(fails & inside)
    assert 0.99 * np.mean(fails | ~inside) < result.upper


def test_the_other_entry_points_keep_inside():
    options = {"within": RANGE, "fails_above": 4, "budget": 40, "random_state": 0}
    _, y = skprae.explore(fenced, [N, N], monotonic_cst=[1, 1], **options)
    assert y.any()
    report = skprae.check_monotonicity(fenced, [N, N], convex=True, **options)
    assert report.suggested_cst == [1, 1]


def test_a_quantile_allows_for_the_mass_outside():
    def outcome(X):
        assert X.max() <= 3.3
        return X[:, 0]

    options = {"monotonic_cst": [1], "budget": 40, "within": {0: (None, 3.3)}} | SURE
    result = skprae.certify_quantile(outcome, [N], probability=1e-3, **options)
    assert result.lower < N.isf(1e-3 + N.sf(3.3)) < N.isf(1e-3) < result.upper < 3.3
    with pytest.raises(ValueError, match="could lie anywhere"):
        skprae.certify_quantile(pytest.fail, [N], probability=1e-4, **options)


def test_each_law_has_its_own_mass_outside():
    options = {"monotonic_cst": [1], "fails_above": 9, "budget": 20} | SURE
    curve = skprae.certify_curve(
        lambda X: X[:, 0], lambda m: [stats.norm(m)], [0, 1], within=4, **options
    )
    outside = [N.sf(4) + N.sf(5)] * 2
    assert curve.table["upper"].tolist() == pytest.approx(outside, rel=1e-3)
    result = skprae.certify(lambda X: X[:, 0], [N], within=4, **options)
    wider = result.under([stats.norm(0, 2)])
    assert [wider.mass_outside, wider.upper] == pytest.approx([2 * N.sf(2)] * 2, 1e-3)


def test_a_far_contradiction_suggests_it_and_restating_keeps_the_runs(tmp_path):
    X, y = [[-9.0], [0.0], [3.5]], [9.0, 0.0, 3.5]
    options = {"monotonic_cst": [1], "fails_above": 3, "budget": 30} | SURE
    study = skprae.Study({"x": N}, X=X, y=y, **options)
    with pytest.warns(MonotonicityWarning, match="within=7"):
        study.result()
    study.restate(within=7)
    study.save(tmp_path / "study.json")
    study = skprae.Study.load(tmp_path / "study.json", {"x": N})
    while not study.done:
        study.tell(rows := study.ask(), rows["x"])
    result = skprae.Result.from_json(study.result().to_json())
    assert result.certified and not result.in_doubt
    assert result.within["x"] == pytest.approx((-7, 7))
    assert result.lower < N.sf(3) < result.upper < 1.01 * result.lower
    assert "x -7 to 7" in str(result)


def test_a_far_crash_suggests_it():
    def brittle(X):
        return np.where(X[:, 0] < 6.5, X[:, 0], np.nan)

    options = {"monotonic_cst": [1], "fails_above": 9, "budget": 12} | SURE
    with pytest.raises(SimulatorError) as caught:
        skprae.certify(brittle, [N], **options)
    assert "within=" in "".join(caught.value.__notes__)
    assert "within=6" in str(skprae.certify(brittle, [N], on_error="bound", **options))
    assert not skprae.certify(brittle, [N], within=6, **options).n_errors


def test_a_checkpoint_keeps_it(tmp_path):
    options = {"monotonic_cst": [1], "budget": 6, "checkpoint": tmp_path / "runs"}
    first = skprae.certify(lambda X: X[:, 0] > 3, [N], within=5, **options)
    again = skprae.certify(pytest.fail, [N], within=first.within, **options)
    assert again.upper == first.upper
    with pytest.raises(CheckpointError, match="within="):
        skprae.certify(pytest.fail, [N], **options)


@pytest.mark.parametrize(
    ("within", "law", "message"),
    [
        (0, N, "above 0"),
        (True, N, "number of standard deviations"),
        ([(0, 1)], N, "number of standard deviations"),
        ({"y": (0, 1)}, N, "names 'y'"),
        ({"x": (1, 0)}, N, "a pair"),
        ({"x": (np.nan, 1)}, N, "a pair"),
        ({"x": 3}, N, "a pair"),
        ({"x": (1, 1)}, N, "no mass"),
        ({"x": (-2, -1)}, stats.expon(), "no mass"),
        ({"x": (1.2, 1.8)}, stats.poisson(3), "no mass"),
        ({"x": (0, 1)}, 2.0, "no mass"),
        (6, PBox([N, stats.norm(1)]), "PBox"),
    ],
)
def test_refusals(within, law, message):
    with pytest.raises(ValueError, match=message):
        skprae.Study({"x": law, "z": N}, monotonic_cst=[1, 1], budget=9, within=within)


def test_a_display_decides_nothing_outside():
    X, y = [[0.5, 1.0], [3.0, 0.0]], [1.0, -1.0]
    claims = {"monotonic_cst": ["inward", "negligible"], "tolerance": 0.1}
    study = skprae.Study([N, N], **claims, fails_above=0, within=4, budget=1, X=X, y=y)
    rows = np.array([[0.2, -3], [3.5, 3], [2, 0], [0.2, -5], [4.5, 0]])
    assert ResultRuns(study.result()).decide(rows).tolist() == [1, -1, 0, 0, 0]


def test_a_number_limits_an_input_that_is_a_constant_in_only_some_laws():
    laws = [{"wind": 4.0, "wall": 1.0}, {"wind": N, "wall": 2.0}]
    settings = {"monotonic_cst": [1, -1], "fails_above": 5, "budget": 4, "within": 3}
    curve = skprae.certify_curve(lambda X: X["wind"], dict(enumerate(laws)), **settings)
    assert curve.overall.within == {"wind": pytest.approx((-3, 4))}
