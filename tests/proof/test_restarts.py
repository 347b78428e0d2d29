"""Counts under found claims share one error rate."""

from types import SimpleNamespace

import pytest

from skprae._proof.error_rates import CountShares


def count(n_rounds, contradicted):
    picked = SimpleNamespace(sequence=SimpleNamespace(n_rounds=n_rounds))
    return SimpleNamespace(
        picked=picked, runs=SimpleNamespace(contradicted=contradicted)
    )


def test_counts_that_could_each_be_under_true_claims_sum_to_the_error_rate():
    shares, rates = CountShares(0.95), []
    for _ in range(20):
        rates.append(1 - shares.confidence)
        shares.drop(count(n_rounds=1, contradicted=False))
    assert sum(rates) == pytest.approx(0.05)


@pytest.mark.parametrize("dropped", [count(3, True), count(0, False)])
def test_a_count_that_was_refuted_or_drew_nothing_hands_on_its_share(dropped):
    shares = CountShares(0.95)
    before = shares.confidence
    shares.drop(dropped)
    assert shares.confidence == before
