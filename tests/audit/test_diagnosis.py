"""What the audit says of runs. They are made by hand, so no search chooses them."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skprae import Result, Study
from skprae._audit.doubt import Doubt
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution
from skprae.exceptions import MonotonicityWarning

INPUTS = dict.fromkeys("abc", stats.norm())


def scattered(n=120):
    X = np.random.default_rng(0).normal(1.5, 1.5, (n, 3))
    return pd.DataFrame(np.vstack([np.zeros(3), X]), columns=list("abc"))


def audited(X, y, inputs=INPUTS, **options):
    options = {"monotonic_cst": [1] * len(inputs), "fails_above": 5} | options
    return Study(inputs, X=X, y=y, budget=1, random_state=0, **options).result()


def refuted(*runs, **options):
    with pytest.warns(MonotonicityWarning) as caught:
        result = audited(*runs, **options)
    assert not result.certified
    for _, text in result.notes:
        assert text in str(caught[0].message)
        assert text in str(Result.from_json(result.to_json()))
    return dict(result.notes)


@pytest.mark.parametrize("seed", range(5))
def test_reversals_agree_with_a_look_at_every_pair(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(4, size=(150, 3)).astype(float)
    margin = X.sum(axis=1) - 4.5 + rng.normal(size=150)
    claim = Claim((1, 1, 1))
    doubt = Doubt(Space(read_distribution(INPUTS), [claim]), claim, X, margin)
    near, ordered = doubt._near, (X[:, None] >= X).all(axis=2)
    assert 30 < near.sum() < 100
    falls = np.where(ordered, margin - margin[:, None], 0)
    across = (margin[:, None] <= 0) & (margin > 0)
    largest = np.where(near[:, None] | near | across, falls, 0).max(axis=0)
    better, worse = doubt.pairs.T
    assert sorted(worse) == np.flatnonzero(largest > 0).tolist()
    assert falls[better, worse].tolist() == largest[worse].tolist()
    for j, own in enumerate(doubt.by_input(claim.kinds, anywhere=True)):
        alone = ((X[:, None] != X) == (np.arange(3) == j)).all(axis=2)
        assert 0 < doubt.largest(own) <= falls[alone].max()
        assert alone[own[:, 0], own[:, 1]].all()


def test_a_wrong_sign_is_named_though_no_two_runs_differ_in_it_alone():
    X = scattered()
    notes = refuted(X, X.a - X.b + 2 * X.c)
    assert notes["Signs that look wrong"] == "b"
    assert notes["You could declare"].startswith("-1 for b in monotonic_cst")
    assert "0 for b" in notes["You could declare"]


def test_a_swapped_threshold_is_suspected_when_every_sign_is_turned():
    X = scattered()
    notes = refuted(X, X.sum(axis=1), fails_above=None, fails_below=5)
    assert "swapped" in notes["Likely cause"]


def test_labels_alone_name_the_input_that_two_runs_differ_in():
    notes = refuted([[1, 2, 3], [1, 2.5, 3]], [True, False], fails_above=None)
    assert notes["Contradiction"] == (
        "run 0 failed, yet run 1 was safe, after moving only b from 2 to 2.5"
    )
    assert notes["Signs that look wrong"] == "b"
    assert "Largest reversal" not in notes


def test_a_reversal_is_reported_before_labels_clash_and_far_ones_are_not():
    X = [[0, 0, 0], [2, 1, 1], [2, 1.5, 1], [-9, -9, -9], [-9, -9, -8]]
    with pytest.warns(UserWarning, match="In doubt"):
        result = audited(X, [0, 4.9, 4.7, -30, -40])
    assert result.certified and result.in_doubt and result.tolerance == 0
    notes = dict(result.notes)
    assert "In doubt" in str(result)
    assert notes["Largest reversal"].startswith("0.2 near the threshold: run 2")
    assert notes["Signs that look wrong"] == "b"
    within = dict(audited(X, [0, 4.9, 4.7, -30, -40], tolerance=0.3).notes)
    assert list(within) == ["Largest reversal"]
    assert "within the tolerance" in within["Largest reversal"]


def test_a_gross_reversal_warns_though_the_result_stands():
    with pytest.warns(UserWarning, match="No run has refuted") as caught:
        result = audited([[0, 0, 0], [8, -4, 0], [8, 8, 0]], [0, 11, 5.1])
    assert result.certified and caught[0].category is UserWarning


def test_runs_of_a_monotone_model_get_no_remark():
    X = scattered()
    assert not audited(X, np.maximum(X.a * 2, X.b + X.c).round(1)).notes


@pytest.mark.parametrize("convex", [False, True])
def test_the_suggested_tolerance_covers_the_runs_and_is_not_used_unasked(convex):
    X = scattered(800)
    X.loc[1], X.loc[2] = [0.04, 2.4, 2.4], [0.12, 2.4, 2.4]  # A crest and a trough.
    y = X.sum(axis=1) + 0.4 * np.sin(40 * X.a)
    notes = refuted(X, y, convex=convex)
    suggested = float(re.search(r"tolerance=([\d.]+)", notes["You could declare"])[1])
    assert suggested <= 2 * 0.8  # No reversal exceeds twice the amplitude.
    assert audited(X, y, convex=convex, tolerance=suggested).certified


def test_noise_is_not_blamed_on_an_input():
    X = [[0, 0, 0], [2, 2, 1], [2, 2, 1], [1, 2, 2], [1, 2.1, 2]]
    notes = refuted(X, [0, 5.1, 4.9, 5.05, 4.95])
    assert "noisy" in notes["Likely cause"]
    assert "Signs that look wrong" not in notes


def test_an_area_that_went_negative_is_named():
    inputs = {"F": stats.norm(100, 20), "A": stats.norm(10, 2.5)}
    X = pd.DataFrame({"F": [100, 120, 140, 150, 160], "A": [10, 6, 2, 1, -1]})
    options = {"monotonic_cst": [1, -1], "fails_above": 60}
    notes = refuted(X, X.F / X.A, inputs, **options)
    assert notes["Likely cause"].startswith("A went negative in 1 of the runs")
    assert "truncnorm" in notes["You could declare"]
    assert "tolerance" not in notes["You could declare"]
    inputs["A"] = stats.truncnorm(-4, np.inf, 10, 2.5)
    assert audited(X[:4], (X.F / X.A)[:4], inputs, **options).certified


def test_each_criterion_has_its_own_account_in_the_declared_direction():
    X = scattered() - 1.5
    y = pd.DataFrame({"stress": X.sum(axis=1), "gap": X.a - X.b + X.c})
    limits = {"fails_above": {"stress": 3, "gap": 50}, "fails_below": {"gap": -3}}
    with pytest.warns(MonotonicityWarning):
        notes = audited(X, y, **limits).notes
    assert ("Criterion", "stress") not in notes
    below = dict(notes[notes.index(("Criterion", "gap below")) :])
    assert below["You could declare"].startswith("-1 for b")


def test_infinite_outcomes_get_no_tolerance():
    X = [[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]]
    notes = refuted(X, [0, np.inf, np.inf, 4])
    assert "tolerance" not in notes["You could declare"]
