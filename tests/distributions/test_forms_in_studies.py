"""Each form of input, through a whole study and what it stores."""

import pickle
from itertools import product

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import skprae
from skprae.distributions import from_moments

POINTS = np.array([-1.0, -0.2, 0.1, 0.9, 1.5])
WEAKNESS = {"rock": 0.0, "clay": 1.5}


def mixed(points=POINTS, spread=0.5):
    return {
        "measured": stats.gaussian_kde(points),
        "theirs": ot.Normal(1, spread),
        ("a", "b"): stats.multivariate_normal([1, 2], [[4, 1], [1, 1]]),
        "strength": from_moments(stats.norm, mean=3, std=0.5),
        "n": stats.binom(3, 0.2),
        "soil": stats.rv_discrete(values=(list(WEAKNESS), [0.7, 0.3])),
    }


def one_row(x):
    loads = x["measured"] + x["theirs"] + x["a"] + x["b"]
    return loads + len(range(x["n"])) + WEAKNESS[x["soil"]] - x["strength"]


def mixed_probability(limit):
    spread = np.sqrt(stats.gaussian_kde(POINTS).covariance[0, 0] + 0.25 + 7 + 0.25)
    return sum(
        stats.norm.sf(limit, 1 + point + n + weakness, spread)
        * stats.binom.pmf(n, 3, 0.2)
        * share
        / len(POINTS)
        for point, n, (weakness, share) in product(
            POINTS, range(4), [(0.0, 0.7), (1.5, 0.3)]
        )
    )


SIGNS = dict.fromkeys(["measured", "theirs", "a", "b", "n", "soil"], 1)
SETTINGS = {
    "monotonic_cst": SIGNS | {"strength": -1},
    "fails_above": 13,
    "confidence": 0.999,
    "random_state": 0,
}


@pytest.mark.slow
def test_all_forms_at_once_run_on_workers_and_resume(tmp_path):
    settings = SETTINGS | {"vectorized": False, "checkpoint": tmp_path / "runs.sqlite"}
    first = skprae.certify(one_row, mixed(), budget=30, n_jobs=2, **settings)
    result = skprae.certify(one_row, mixed(), budget=150, **settings)
    assert result.X[:30].equals(first.X)
    assert 0 < result.lower < mixed_probability(13) < result.upper < 0.1
    for other in (mixed(points=POINTS + 0.01), mixed(spread=0.5000001)):
        with pytest.raises(ValueError, match="another distribution"):
            skprae.certify(pytest.fail, other, budget=150, **settings)


def test_a_study_of_all_forms_is_saved_and_pickled(tmp_path):
    study = skprae.Study(mixed(), budget=30, **SETTINGS)
    rows = study.ask()
    study.save(tmp_path / "study.json")
    assert skprae.Study.load(tmp_path / "study.json", mixed()).ask().equals(rows)
    assert pickle.loads(pickle.dumps(study)).ask().equals(rows)


def test_a_study_written_in_openturns_holds_the_closed_form():
    joint = ot.JointDistribution([ot.LogNormal(0, 0.3), ot.LogNormal(2, 0.4)])
    joint.setDescription(["load", "strength"])
    result = skprae.certify(
        ot.SymbolicFunction(["strength", "load"], ["strength - load"]),
        joint,
        monotonic_cst={"load": 1, "strength": -1},
        fails_below=0,
        budget=100,
        confidence=0.999,
        random_state=0,
    )
    p = stats.norm.sf(4)
    assert p / 2 < result.lower < p < result.upper < 2 * p


@pytest.mark.slow
def test_a_joint_kernel_density_with_a_torch_model_holds_the_closed_form(tmp_path):
    torch = pytest.importorskip("torch")
    kde = stats.gaussian_kde(np.random.default_rng(0).normal(size=(2, 30)))
    weights = torch.ones(2, 1, dtype=torch.float64, requires_grad=True)
    settings = {"monotonic_cst": [1, 1], "fails_above": 6, "budget": 200}
    settings |= {"checkpoint": tmp_path / "runs.sqlite", "random_state": 0}
    settings |= {"confidence": 0.999}
    result = skprae.certify(lambda X: torch.tensor(X) @ weights, kde, **settings)
    p = stats.norm.sf(6, kde.dataset.sum(axis=0), kde.covariance.sum() ** 0.5).mean()
    assert p / 10 < result.lower < p < result.upper < 10 * p
    assert skprae.certify(pytest.fail, kde, **settings).upper == result.upper
