"""
Paper 5: confident and wrong
============================

Theorem 2 of the Deep-PrAE paper. A standard normal input fails above 5 or below -4. An
importance sampler aimed at 5 is unbiased, yet almost never sees the lower tail, which
holds 99% of the probability. Its error bar gives no hint of that.
"""

import matplotlib.pyplot as plt
import numpy as np

import skprae
from skprae import problems
from skprae.displays import BoundsDisplay

problem = problems.two_tails()
p, SEEDS, N = problem.probability, 10, 10_000

x = np.random.default_rng(0).normal(5, 1, (SEEDS, N))
failed = problem.simulator(x.reshape(-1, 1)).reshape(x.shape)
terms = failed * np.exp(5**2 / 2 - 5 * x)
n = np.arange(1, N + 1)
mean = terms.cumsum(axis=1) / n
error = np.sqrt(np.maximum((terms**2).cumsum(axis=1) / n - mean**2, 0) / n)
held = np.abs(mean[:, -1] - p) <= 1.96 * error[:, -1]
print(
    f"One mode, {N:,} calls: {np.median(mean[:, -1]) / p:.4f} times p, with an "
    f"apparent error of {np.median(error[:, -1] / mean[:, -1]):.1%}. "
    f"Held p in {held.sum()} of {SEEDS} repeats."
)

# %%
# ``"outward"`` tells ``certify`` only that failure grows away from the centre on each
# side. It cannot overlook a side, because whatever no run has shown to be safe stays in
# the upper bound.
results = [
    skprae.certify(
        problem.simulator,
        problem.distribution,
        monotonic_cst=["outward"],
        budget=40,
        random_state=seed,
    )
    for seed in range(SEEDS)
]
width = np.median([result.upper / result.lower for result in results])
print(
    f"certify, 40 calls: upper / lower is {width:.4f}. "
    f"Held p in {sum(r.lower <= p <= r.upper for r in results)} of {SEEDS} repeats."
)

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(9, 4.2), sharey=True, layout="constrained"
)
band = mean[0] - 1.96 * error[0], mean[0] + 1.96 * error[0]
left.fill_between(n, *band, color="grey", alpha=0.4, label="Apparent 95% interval")
left.loglog(n, mean[0], color="black", lw=1, label="Sampling around 5 only")
left.axhline(p, color="#D55E00", ls="--", lw=1.2, label="True value")
left.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
BoundsDisplay.from_result(results[0], true_probability=p, ax=right)
left.set(xlabel="Simulator calls", ylabel="Probability of failure")
left.set(xlim=(10, N), ylim=(3e-8, 1e-2))
right.set_ylabel("")
plt.show()
