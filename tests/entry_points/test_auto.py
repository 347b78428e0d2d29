"""With nothing declared, a study assumes nothing, and remembers that."""

import pytest
from scipy import stats

from skprae import Result, Study, certify, certify_quantile, explore

INPUTS = [stats.norm(), stats.norm()]
ASKED = {"fails_above": 4, "budget": 40, "random_state": 0}


def saddle(X):
    return abs(X[:, 0] * X[:, 1])


def test_a_result_remembers_that_nothing_was_declared(tmp_path):
    result = certify(saddle, INPUTS, checkpoint=tmp_path / "runs", **ASKED)
    resumed = certify(saddle, INPUTS, checkpoint=tmp_path / "runs", **ASKED)
    for one in (result, resumed, Result.from_json(result.to_json())):
        assert (one.monotonic_cst, one.convex, one.tolerance) == ("auto", False, 0)
        assert one.certified
        assert (one.hull_lower, one.hull_upper) == (0, 1)
        assert "nothing of the simulator" in repr(one)
        assert "tolerance of inf" not in repr(one) + one._repr_html_()


def test_explore_needs_no_signs():
    assert explore(saddle, INPUTS, **ASKED)[1].any()


def test_auto_with_convex_is_convex_with_no_signs():
    result = Study(INPUTS, convex=True, tolerance=0.1, **ASKED).result()
    assert (result.monotonic_cst, result.convex) == ([0, 0], True)
    assert result.tolerance == 0.1


def test_restating_auto_withdraws_every_claim():
    study = Study(INPUTS, monotonic_cst=[1, 1], convex=True, tolerance=0.1, **ASKED)
    study.restate(monotonic_cst="auto")
    assert study.result().monotonic_cst == "auto"
    study.restate(monotonic_cst=[1, 1])
    assert (study.result().convex, study.result().tolerance) == (False, 0)


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"tolerance": 0.1}, "neither is declared"),
        ({"monotonic_cst": {"a": "auto", "b": 1}}, "the whole of monotonic_cst"),
    ],
)
def test_what_has_no_meaning_with_auto_is_refused(claims, message):
    with pytest.raises(ValueError, match=message):
        Study(dict(zip("ab", INPUTS, strict=True)), **claims, **ASKED)


def test_a_quantile_still_needs_signs():
    with pytest.raises(ValueError, match="A quantile needs monotonic_cst"):
        Study(INPUTS, probability=1e-3, budget=40)
    with pytest.raises(ValueError, match="A quantile needs monotonic_cst"):
        certify_quantile(
            saddle, INPUTS, probability=1e-3, monotonic_cst="auto", budget=40
        )
