"""Claims that a study finds for itself, and the bounds under them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skprae import Result, Study, certify
from skprae._found_claims import search
from skprae._proof.claim import Claim
from skprae._results.conditional import conditional_of
from tests.miss_rates import assert_rarely_misses

INPUTS = {"load": stats.norm(), "strength": stats.norm()}
P = stats.norm.sf(4)
# At this confidence, no seed should miss.
ASKED = {"fails_above": 4, "budget": 130, "confidence": 0.9999, "random_state": 0}


@pytest.fixture(scope="module", autouse=True)
def short_phases():
    """These problems are learnt in few calls, which keeps the tests quick."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_BEFORE_A_PAUSE", (45, 0.0))
        patch.setattr(search, "_LAST_IF_WIDE", (16, 0.0))
        yield


def plane(X):
    X = np.asarray(X)
    return (X[:, 0] - X[:, 1]) / np.sqrt(2)


def finish(study, simulator=plane):
    while len(X := study.ask()):
        study.tell(X, simulator(X))
    return study.result()


@pytest.fixture(scope="module")
def study(short_phases):
    study = Study(INPUTS, **ASKED)
    finish(study)
    return study


def test_it_finds_the_signs_and_leaves_the_result_without_claims(study):
    result = study.result()
    found = result.conditional
    assert found.claims["monotonic_cst"] == {"load": 1, "strength": -1}
    assert P / 3 < found.lower < P < found.upper < 3 * P
    assert result.monotonic_cst == "auto" and result.upper > 1e-2
    assert (result.n_calls, result.stop_reason) == (130, "budget")


def test_the_report_says_what_to_vouch_for(study):
    text = repr(study.result())
    assert "raising load never ends a failure" in text
    assert "lowering strength never ends a failure" in text
    assert "certified" not in text.lower()


def test_a_tolerance_allows_half_as_much_noise(study):
    """One run can be low by that much, and the next high."""
    result = study.result()
    claims = result.conditional.claims | {"tolerance": 0.5}
    result = replace(result, conditional=replace(result.conditional, claims=claims))
    assert "within 0.25 either way" in " ".join(repr(result).split())


def test_certify_takes_the_claims_as_they_are_even_after_storage(study):
    result = Result.from_json(study.result().to_json())
    assert result.conditional == study.result().conditional
    backwards = dict(reversed(INPUTS.items()))
    declared = Study(backwards, **ASKED, **result.conditional.claims).result()
    assert declared.monotonic_cst == [-1, 1]


@pytest.mark.parametrize("outcome", [4.1, 3.99], ids=["contradiction", "doubt"])
def test_any_later_run_against_the_claims_withdraws_them(study, outcome):
    record = study._engine.record
    assert conditional_of(record, study._engine.space)
    outcomes = record.outcomes.copy()
    outcomes[np.abs(record.X - 0.07).sum(axis=1).argmin()] = outcome
    changed = replace(record, outcomes=outcomes)
    assert conditional_of(changed, study._engine.space) is None


@pytest.mark.slow
def test_a_stored_study_replays_through_a_larger_budget(study, tmp_path):
    study.save(tmp_path / "study.json")
    resumed = Study.load(tmp_path / "study.json", INPUTS)
    assert resumed.result().conditional == study.result().conditional
    resumed.extend(180)
    X = resumed.ask()
    resumed.tell(X, plane(X))
    resumed.save(tmp_path / "later.json")
    result = finish(Study.load(tmp_path / "later.json", INPUTS))
    assert (result.restarts, result.n_calls) == ((), 180)
    assert result.conditional.upper < study.result().conditional.upper


def test_a_target_that_only_found_claims_can_meet_stays_undecided():
    result = certify(plane, INPUTS, target=1e-3, **ASKED | {"budget": 170})
    assert (result.verdict, result.stop_reason) == ("undecided", "conditional")
    assert result.conditional.upper <= 1e-3 and result.n_calls < 170


def test_mirrored_modes_get_no_sign_and_are_pointed_out():
    def both_ways(X):
        return np.abs(np.asarray(X)[:, 0]) + 0.3 * np.asarray(X)[:, 1]

    result = certify(both_ways, INPUTS, **ASKED | {"budget": 150})
    assert result.conditional.claims["monotonic_cst"] == {"load": "abs", "strength": 1}
    assert "opposite ways in load." in dict(result.notes)["Opposed modes"]


def test_with_no_pattern_none_is_offered_and_every_call_is_spent():
    def waves(X):
        return np.sin(3 * np.asarray(X)[:, 0]) + np.asarray(X)[:, 1]

    result = certify(waves, INPUTS, **ASKED)
    assert result.conditional is None and result.n_calls == 130


def test_false_claims_that_break_in_the_count_are_replaced(monkeypatch):
    find, false = search.Finder.find, [(Claim((1, 1), left_out=()),)]

    def false_at_first(self, *args):
        return false.pop() if false else (yield from find(self, *args))

    monkeypatch.setattr(search.Finder, "find", false_at_first)
    found = certify(plane, INPUTS, **ASKED).conditional
    assert not false and found.claims["monotonic_cst"] == {"load": 1, "strength": -1}


@pytest.mark.slow
def test_noise_gets_a_tolerance_that_covers_it():
    rng = np.random.default_rng(0)

    def noisy(X):
        return plane(X) + rng.uniform(-0.03, 0.03, len(X))

    found = certify(noisy, INPUTS, **ASKED | {"budget": 180}).conditional
    assert 0.06 <= found.claims["tolerance"] < 0.5


@pytest.mark.slow
def test_each_criterion_gets_its_own_signs_despite_crashes():
    def two(X):
        crashed = np.where(np.asarray(X)[:, 1] > 6, np.nan, 0)
        return {"up": plane(X) + crashed, "down": -plane(X) + crashed}

    asked = ASKED | {"fails_above": {"up": 4, "down": 4}, "budget": 200}
    result = certify(two, INPUTS, on_error="bound", batch_size=16, **asked)
    found = result.conditional
    assert found.lower < 2 * P < found.upper
    assert found.claims["monotonic_cst"]["down"] == {"load": -1, "strength": 1}
    assert "To vouch for, of down" in repr(result)
    Study(INPUTS, **asked, **found.claims)


@pytest.mark.slow
def test_pass_or_fail_outcomes_are_enough():
    result = certify(lambda X: plane(X) > 3, INPUTS, budget=250, random_state=0)
    assert result.conditional.upper < result.upper / 3
    assert result.conditional.claims["tolerance"] == 0


@pytest.mark.slow
def test_inputs_that_hardly_matter_are_negligible():
    weights = np.array([1e-5] * 12 + [0.6, -0.8])
    result = certify(
        lambda X: X @ weights, [stats.norm()] * 14, **ASKED | {"budget": 240}
    )
    found = result.conditional
    assert found.claims["monotonic_cst"] == ["negligible"] * 12 + [1, -1]
    assert found.lower < P < found.upper


@pytest.mark.slow
def test_a_model_that_breaks_down_far_out_gets_a_range():
    def folds_back(X):
        return np.where(np.abs(X).max(axis=1) > 6.05, -1.0, plane(X))

    far = np.array([[7.0, 0.0], [0.0, -7.0]])
    earlier = {"X": far, "y": folds_back(far)}
    asked = ASKED | {"budget": 170}
    found = certify(folds_back, [stats.norm()] * 2, **earlier, **asked).conditional
    assert (found.claims["within"], found.claims["monotonic_cst"]) == (6, [1, -1])
    assert found.lower < P < found.upper


@pytest.mark.slow
def test_conditional_bounds_cover_where_the_pattern_is_real():
    misses = []
    for seed in range(16):
        asked = {"fails_above": 4, "budget": 120, "random_state": seed}
        found = certify(plane, INPUTS, **asked).conditional
        misses.append(found is None or not found.lower <= P <= found.upper)
    assert_rarely_misses(misses, 0.05)
