"""A user's own torch network."""

import copy

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from torch import nn

from skprae import CertifiedReLUClassifier, MonotoneHullClassifier
from skprae._deep_prae.network.formulation import formulate
from skprae._deep_prae.network.solver import solve
from skprae._deep_prae.training.lowering import lower_module


class Custom(nn.Module):
    """Two layers, and whatever `forward` does with them."""

    def __init__(self, steps=lambda m, x: m.last(m.first(x).relu())):
        super().__init__()
        self.steps, self.first, self.last = steps, nn.Linear(8, 8), nn.Linear(8, 1)

    def forward(self, x):
        return self.steps(self, x)


class Squared(nn.ReLU):
    def forward(self, x):
        return x * x


def chain(*layers, shape=(8,)):
    body = nn.Sequential(nn.Unflatten(1, shape), *layers, nn.Flatten()).eval()
    return nn.Sequential(body, nn.Linear(body(torch.zeros(2, 8)).shape[1], 1))


def functional(m, x):
    h = nn.functional.leaky_relu(m.first(x), 0.3).view(x.size(0), 2, 4)
    return m.last(torch.relu(m.first(h.reshape(h.shape[0], -1)))).squeeze(-1)


MODULES = {
    "linear": lambda: nn.Linear(8, 1),
    "two logits": lambda: nn.Sequential(nn.Linear(8, 5), nn.ReLU(), nn.Linear(5, 2)),
    "relu": lambda: chain(nn.ReLU(), nn.Linear(8, 4, bias=False), nn.ReLU(True)),
    "leaky": lambda: chain(nn.Linear(8, 4), nn.LeakyReLU(0.2), nn.LeakyReLU(-2.0)),
    "batch norm": lambda: chain(nn.Linear(8, 4), nn.BatchNorm1d(4), nn.ReLU()),
    "dropout": lambda: chain(nn.Linear(8, 4), nn.Dropout(), nn.Identity(), nn.ReLU()),
    "conv1d": lambda: chain(
        nn.Conv1d(2, 2, 2, dilation=2, groups=2, padding=1, padding_mode="circular"),
        nn.ReLU(),
        shape=(2, 4),
    ),
    "conv2d": lambda: chain(
        nn.Conv2d(1, 2, 2, stride=2), nn.BatchNorm2d(2), nn.ReLU(), shape=(1, 2, 4)
    ),
    "conv3d": lambda: chain(nn.Conv3d(1, 3, 2), nn.ReLU(), shape=(1, 2, 2, 2)),
    "pool1d": lambda: chain(nn.MaxPool1d(3, 2, 1, ceil_mode=True), shape=(1, 8)),
    "pool2d": lambda: chain(nn.Conv2d(1, 2, 1), nn.MaxPool2d(2), shape=(1, 2, 4)),
    "pool3d": lambda: chain(nn.MaxPool3d(2), shape=(1, 2, 2, 2)),
    "pool of one": lambda: chain(nn.MaxPool1d(1, 2), shape=(2, 4)),
    "functional": lambda: Custom(functional),
}


@pytest.fixture(autouse=True)
def seeded_torch():
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        yield


def build(name):
    module = MODULES[name]().train()
    module(3 * torch.randn(20, 8) + 5)  # Gives batch normalisation real statistics.
    return module


def forward(module, X):
    with torch.no_grad():
        out = copy.deepcopy(module).double().eval()(torch.tensor(X)).reshape(len(X), -1)
    return (out[:, 1] - out[:, 0] if out.shape[1] == 2 else out[:, 0]).numpy()


def runs(n=12):
    X = np.random.default_rng(0).normal(size=(n, 8))
    return X, X.sum(axis=1) > 0


@pytest.mark.parametrize("name", MODULES)
def test_arrays_and_mip_agree_with_the_forward_pass(name):
    module, rng = build(name), np.random.default_rng(1)
    network = lower_module(copy.deepcopy(module).double(), 8)
    X = rng.normal(size=(500, 8)) * 10 ** rng.uniform(-2, 3, (500, 1))
    assert_allclose(network(X), forward(module, X), rtol=1e-9, atol=1e-10)

    _, bound, point = solve(formulate(network, -np.ones(8), np.ones(8)), 10**5, np.inf)
    assert bound == pytest.approx(forward(module, 2 * point[None, :8] - 1)[0], abs=1e-3)
    assert bound <= forward(module, rng.uniform(-1, 1, (2000, 8))).min()


@pytest.mark.parametrize("name", ["batch norm", "dropout", "conv2d", "pool2d"])
@pytest.mark.slow
def test_a_trained_module_encloses_the_hull_and_is_left_untouched(name):
    module, (X, y) = build(name), runs()
    before, generator = copy.deepcopy(module.state_dict()), torch.get_rng_state()
    model = CertifiedReLUClassifier(
        module=module, n_steps=20, time_limit=0.3, random_state=0
    )
    model.fit(X, y).calibrate_inner()
    assert module.training
    assert all(torch.equal(before[k], v) for k, v in module.state_dict().items())
    assert torch.equal(generator, torch.get_rng_state())

    rng = np.random.default_rng(1)
    probes = np.tile(X, (500, 1)) + rng.standard_cauchy((500 * len(X), 8)) / 10
    hull = MonotoneHullClassifier().fit(X, y)
    assert (model.predict_outer(probes) >= hull.predict_outer(probes)).all()
    assert (model.predict_inner(probes) <= hull.predict_inner(probes)).all()


@pytest.mark.parametrize("side", ["outer", "inner"])
def test_without_training_the_score_is_the_module_less_kappa(side):
    module, kinds = build("two logits"), [1, -1, "abs", "outward", 0, 1, 1, 1]
    X, _ = runs(6)
    model = CertifiedReLUClassifier(
        module=module, side=side, monotonic_cst=kinds, n_steps=0
    ).fit(X, np.full(6, side == "inner"))
    seen = np.where([kind == "abs" for kind in kinds], abs(X), X)
    expected = forward(module, seen) - getattr(model, f"kappa_{side}_")
    assert_allclose(model.decision_function(X), expected, atol=1e-10)


@pytest.mark.parametrize("side", ["outer", "inner"])
@pytest.mark.slow
def test_training_tightens_a_module(side):
    X = np.random.default_rng(0).uniform(0, 4, size=(600, 2))
    y = np.linalg.norm(X, axis=1) > 3
    module = nn.Sequential(nn.Linear(2, 16), nn.LeakyReLU(), nn.Linear(16, 1))
    model = CertifiedReLUClassifier(module=module, side=side, random_state=0)
    untrained = 1 - model.set_params(n_steps=0).fit(X, y).score(X, y)
    assert 1 - model.set_params(n_steps=400).fit(X, y).score(X, y) < untrained / 2


def test_a_class_is_built_from_random_state_alone():
    model = CertifiedReLUClassifier(module=Custom, n_steps=3, random_state=0)
    generator = torch.get_rng_state()
    kappa = model.fit(*runs(4)).kappa_outer_
    assert torch.equal(generator, torch.get_rng_state())
    torch.rand(1)
    assert model.fit(*runs(4)).kappa_outer_ == kappa


def hooked():
    module = nn.Linear(8, 1)
    module.register_forward_hook(lambda layer, x, out: out.clamp(max=1e6))
    return module


def patched():
    module = chain(nn.ReLU())
    module[0][1].forward = torch.tanh
    return module


def not_finite():
    module = nn.Linear(8, 1)
    module.bias.data[0] = np.nan
    return module


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: chain(nn.Tanh()), "Tanh"),
        (lambda: chain(nn.ReLU6()), "ReLU6"),
        (lambda: chain(nn.LayerNorm(8)), "LayerNorm"),
        (lambda: chain(nn.AvgPool1d(2), shape=(1, 8)), "AvgPool1d"),
        (lambda: chain(nn.BatchNorm1d(8, track_running_stats=False)), "running_stats"),
        (lambda: chain(Squared()), "mul"),
        (lambda: Custom(lambda m, x: m.last(m.first(x) + x)), "add"),
        (lambda: Custom(lambda m, x: m.last(x).clamp(max=1e9)), "clamp"),
        (lambda: Custom(lambda m, x: m.last(x if x.max() < 1e9 else -x)), "traced"),
        (lambda: Custom(lambda m, x: (m.first(x), m.last(x))[1]), "branch"),
        (lambda: Custom(lambda m, x: (m.last(x), x)), "last step alone"),
        (lambda: Custom(lambda m, x: m.last(x).view(1, -1)), "rows of a batch"),
        (hooked, "hook"),
        (patched, "forward"),
        (not_finite, "NaN"),
        (lambda: nn.Linear(8, 3), "1 or 2 numbers"),
        (lambda: nn.Linear(7, 1), r"Linear cannot take rows of shape \(8,\)"),
        (lambda: chain(nn.Linear(8, 5000)), "5000 units"),
    ],
)
def test_what_cannot_be_certified_is_refused_by_name(make, cause):
    with pytest.raises(ValueError, match=cause):
        CertifiedReLUClassifier(module=make()).fit(*runs())
