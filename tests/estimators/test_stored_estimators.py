"""Estimators pickled by an earlier release must still open and give the same answers.

Running this file stores a pickle for the current release. Never replace an old one.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.pipeline import make_pipeline

import skprae
from skprae.distributions import GaussianCopula

DATA = Path(__file__).parents[1] / "data"
X = np.random.RandomState(0).uniform(0, 6, (150, 2))


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("samplers-*.pkl")), ids=lambda p: p.stem
)
def test_stored_samplers_and_transformers_still_work(path):
    if not path.stem.endswith(f"sklearn-{sklearn.__version__}"):
        pytest.skip("scikit-learn does not support pickles across its versions")
    for pipeline, features, labels, score in pickle.loads(path.read_bytes()):
        sampler = pipeline[-1]
        assert_allclose(pipeline[:-1].transform(X), features)
        assert_array_equal(pipeline.predict(X), labels)
        assert pipeline.score(X) == score
        draws, weights = sampler.sample(5000)
        mass = np.mean(weights * sampler.predict(draws))
        assert mass == pytest.approx(sampler.outer_probability_, rel=0.15)


def store():
    marginals = [stats.Normal(mu=0.5, sigma=0.8), stats.expon(scale=0.4)]
    scores = skprae.NormalScoreTransformer(marginals)
    network = skprae.CertifiedReLUClassifier((8,), n_steps=200)
    hull = make_pipeline(
        skprae.MonotoneOrienter(["abs", 1]), skprae.MonotoneHullClassifier()
    )
    copula = GaussianCopula([stats.Normal()] * 2, 0.3)
    stored = []
    for estimator, law in [(network, None), (hull, copula)]:
        first = scores if law is None else skprae.MonotoneOrienter()
        sampler = skprae.DominatingPointMixtureIS(
            estimator, distribution=law, random_state=0
        )
        pipeline = make_pipeline(first, sampler).fit(X, np.hypot(*X.T) > 4)
        answers = pipeline[:-1].transform(X), pipeline.predict(X), pipeline.score(X)
        stored.append((pipeline, *answers))
    name = f"samplers-{skprae.__version__}-sklearn-{sklearn.__version__}.pkl"
    with open(DATA / name, "xb") as file:
        pickle.dump(stored, file, protocol=4)


if __name__ == "__main__":
    store()
