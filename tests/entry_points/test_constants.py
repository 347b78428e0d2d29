import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skprae
from skprae._proof.assumptions import assumptions_for
from skprae._proof.claim import Claim
from skprae._proof.knowledge import SAFE, UNDECIDED
from skprae._proof.runs import Runs
from skprae._results.assumptions import assumptions_behind
from skprae.distributions._inputs import read_distribution

N = stats.norm()
INPUTS = {"load": N, "wall": 3.0}


def study(rows, failed, signs, **options):
    X = pd.DataFrame(rows, columns=list(INPUTS))
    return skprae.Study(
        INPUTS, monotonic_cst=signs, budget=5, X=X, y=np.array(failed), **options
    )


def test_runs_at_other_walls_decide_as_the_entry_says():
    rows = [[2.4, 2.5], [3.6, 3.5], [3.2, 3.5], [2.6, 2.5]]
    result = study(rows, [False, True, False, True], {"load": 1, "wall": -1}).result()
    sure = result.hull_lower, result.hull_upper
    assert sure == pytest.approx(N.sf([3.6, 2.4]), rel=1e-4)
    assert result.undeclared == ()
    assert not len(result.likeliest_failures)


@pytest.mark.parametrize(
    ("kind", "left_out", "label"),
    [(float, (), SAFE), (int, (), UNDECIDED), (float, None, None)],
)
def test_a_declared_constant_is_averaged_unless_it_may_be_a_code(kind, left_out, label):
    laws = [read_distribution([N, kind(wall)]) for wall in (2, 3, 4)]
    claim = Claim((1, 0), (True, True), left_out=left_out)
    if label is None:
        with pytest.raises(ValueError, match="constant 1 takes other values"):
            assumptions_for(laws, [claim])
        return
    runs = Runs(assumptions_for(laws, [claim]))
    runs.add(np.array([[1.0, 2], [3, 4]]), np.zeros((2, 1)), np.full((2, 1), -1.0))
    labels = runs.knowledge[0].label(np.array([[1.9, 3], [2.1, 3]]))
    assert labels.tolist() == [label, UNDECIDED]


@pytest.mark.parametrize(
    ("signs", "convex"), [({"load": 1}, False), ([1, -1], {"load": True})]
)
def test_a_constant_that_is_left_out_may_not_vary(signs, convex):
    with pytest.raises(ValueError, match=r"'wall'.*Give it an entry"):
        study([[1.0, 2.5]], [False], signs, convex=convex)
    kept = study([[1.0, 3.0]], [False], signs, convex=convex)
    kept.restate(convex=False)
    result = skprae.Result.from_json(kept.result().to_json())
    assert result.undeclared == ("wall",)
    with pytest.raises(ValueError, match="'wall'"):
        assumptions_behind(result, [read_distribution(INPUTS | {"wall": 4.0})])


def test_a_restated_convex_dict_may_not_leave_out_a_constant_that_varies():
    kept = study([[1.0, 2.5]], [False], {"load": 1, "wall": -1})
    with pytest.raises(ValueError, match=r"'wall'.*Give it an entry"):
        kept.restate(convex={"load": True})


@pytest.mark.slow
def test_a_study_goes_on_from_runs_at_another_wall():
    def run(wall, **earlier):
        return skprae.certify(
            lambda X: X["load"] + X["wind"] - X["wall"],
            {"load": N, "wind": N, "wall": wall},
            monotonic_cst=[1, 1, -1],
            convex=True,
            fails_above=0,
            budget=30,
            confidence=0.999,
            random_state=0,
            **earlier,
        )

    first = run(4.0)
    result = run(4.5, X=first.X, y=first.outcomes)
    assert result.certified
    assert result.lower < N.sf(4.5 / 2**0.5) < result.upper < first.lower
