import numpy as np
import pytest
from scipy import stats

import skprae

N = stats.norm()
INPUTS = {"pace": N, "load": N}
SIGNS = {"pace": "inward", "load": 1}


def resonance(X):
    """It falls twice as fast above the center as below."""
    return X["load"] - np.maximum(2 * X["pace"], -X["pace"])


def exceeds(level):
    pace = np.linspace(-8, 8, 16001)
    return N.pdf(pace) @ N.sf(level + np.maximum(2 * pace, -pace)) / 1000


def test_a_resonance():
    options = {"budget": 150, "confidence": 0.999, "random_state": 0}
    result = skprae.certify(
        resonance, INPUTS, monotonic_cst=SIGNS, fails_above=3.5, **options
    )
    p = exceeds(3.5)
    assert result.hull_lower < p < result.hull_upper
    assert p / 1.5 < result.lower < p < result.upper < 1.5 * p
    assert not result.in_doubt
    assert "nearer to 0 is worse" in result._repr_html_()


def test_the_center_belongs_to_both_sides():
    def sure(x, failed):
        study = skprae.Study([N], monotonic_cst=["inward"], budget=1, X=x, y=failed)
        return study.result().hull_lower, study.result().hull_upper

    assert sure([[0.0]], [False])[1] < 1e-100
    expected = N.cdf(0.5) - 0.5, N.cdf(1) - N.cdf(-2)
    found = sure([[0.5], [1], [-2]], [True, False, False])
    assert found == pytest.approx(expected, rel=1e-4)


def test_it_is_suggested_and_refuted():
    def check(**options):
        return skprae.check_monotonicity(
            resonance, INPUTS, fails_above=2, budget=150, random_state=0, **options
        )

    assert check().suggested_cst == SIGNS
    with pytest.warns(skprae.exceptions.MonotonicityWarning):
        assert check(monotonic_cst=["inward", "inward"]).refuted


def test_it_says_nothing_of_the_lower_of_two_limits():
    X, y = [[0.0], [1.0], [0.5]], [0.5, -2.0, 0.0]
    limits = {"fails_above": 1, "fails_below": -1}
    study = skprae.Study([N], monotonic_cst=["inward"], budget=1, X=X, y=y, **limits)
    assert study.result().hull_lower == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"convex": True}, "does not go with convex"),
        ({"probability": 1e-3, "tail": "lower"}, "upper tail only"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        skprae.Study(INPUTS, monotonic_cst=SIGNS, budget=9, **options)
