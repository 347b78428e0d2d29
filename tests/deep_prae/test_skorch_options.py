"""lr, optimizer, callbacks and history_."""

import signal
from functools import partial

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from skorch import callbacks

from skprae import CertifiedReLUClassifier, MonotoneHullClassifier

X = np.random.default_rng(0).uniform(0, 4, size=(300, 2))
Y = np.linalg.norm(X, axis=1) > 3


def fit(**params):
    params = {"hidden_layer_sizes": 6, "n_steps": 90, "random_state": 0, **params}
    return CertifiedReLUClassifier(**params).fit(X, Y)


def assert_encloses_hull(model):
    hull = MonotoneHullClassifier().fit(X, Y)
    corners = np.stack(np.meshgrid(*np.nextafter(X, np.inf).T), axis=-1).reshape(-1, 2)
    assert (model.predict_outer(corners) >= hull.predict_outer(corners)).all()


class Each(callbacks.Callback):
    """Calls `act` with the net after each epoch."""

    def __init__(self, act):
        self.act = act

    def on_epoch_end(self, net, **kwargs):
        self.act(net)


def test_history_follows_the_side_and_shows_progress():
    model = fit(n_steps=300)
    assert model.history_[:, "epoch"] == list(range(1, 11))
    assert sum(model.history_[:, "train_batch_count"]) == 300
    for loss in ("train_loss", "valid_loss"):
        assert model.history_[-1, loss] < model.history_[0, loss] / 1.5
    assert not model.set_params(side="inner").history_
    assert len(model.set_params(n_steps=31).calibrate_inner().history_) == 2
    assert not fit(n_steps=0).history_
    assert not hasattr(CertifiedReLUClassifier(), "history_")


def test_lr_and_optimizer_are_used():
    sgd, seen = partial(torch.optim.SGD, momentum=0.5), []
    watch = Each(lambda net: seen.append(net.optimizer_))
    models = [fit(), fit(lr=1e-3), fit(lr=1e-3, optimizer=sgd, callbacks=[watch])]
    assert len({model.kappa_outer_ for model in models}) == 3
    assert type(seen[0]) is torch.optim.SGD
    assert (seen[0].defaults["lr"], seen[0].defaults["momentum"]) == (1e-3, 0.5)
    assert_encloses_hull(models[2])


def test_a_scheduler_replaces_the_cosine():
    halve = callbacks.LRScheduler("StepLR", step_size=1, gamma=0.5)
    history = fit(lr=0.04, callbacks=[("halve", halve)]).history_
    assert_allclose(history[:, "event_lr"], [0.04, 0.02, 0.01])


def test_early_stopping_ends_training_and_calibration_follows(capfd):
    stop = callbacks.EarlyStopping(patience=1, threshold=0.99, load_best=True)
    settings = dict(vars(stop))
    model = fit(n_steps=300, callbacks=[stop])
    assert len(model.history_) == 2
    assert vars(stop) == settings
    assert capfd.readouterr() == ("", "")
    assert_encloses_hull(model)


def test_print_log_prints(capsys):
    fit(n_steps=3, callbacks=[callbacks.PrintLog])
    assert "valid_loss" in capsys.readouterr().out


def test_ctrl_c_inside_a_callback_is_not_taken_for_early_stopping():
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fit(callbacks=[Each(lambda net: signal.raise_signal(signal.SIGINT))])
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("factor", [0.0, -1.0, 1e4])
def test_a_callback_that_ruins_the_weights_keeps_the_guarantee(factor, monotone):
    def ruin(net):
        for parameter in net.module_.parameters():
            parameter.data *= factor

    assert_encloses_hull(fit(n_steps=60, monotone=monotone, callbacks=[Each(ruin)]))


@pytest.mark.parametrize("n_steps", [30, 60])
def test_weights_that_are_not_finite_are_named(n_steps):
    ruin = Each(lambda net: next(net.module_.parameters()).data.fill_(np.nan))
    with pytest.raises(ValueError, match="Lower lr"):
        fit(n_steps=n_steps, callbacks=[ruin])
