"""
Choosing a network by its certified risk
========================================

A network tells malignant tumours from benign ones by 30 measurements. Each measurement
has noise. How often does that noise make the network miss a typical malignant case?
Three architectures are about as accurate, so a grid search chooses by that risk.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprae import certify_model

warnings.simplefilter("ignore", ConvergenceWarning)
X, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
y = np.where(is_benign, "benign", "malignant")

# %%
# The sensors add normal noise to the median malignant case. Its standard deviation is
# 40% of that between patients.
case = X[y == "malignant"].median()
noise = {name: stats.norm(case[name], 0.4 * X[name].std()) for name in X}


# %%
# A scorer is any function of a fitted model. This one needs no test rows, and a rough
# bound is enough to rank the models.
def safety(model, X, y):
    result = certify_model(model, noise, fails_if="benign", rtol=1, random_state=0)
    return -np.log10(result.upper)


search = GridSearchCV(
    make_pipeline(StandardScaler(), MLPClassifier(max_iter=100, random_state=0)),
    {"mlpclassifier__hidden_layer_sizes": [(8,), (32,), (12, 12)]},
    scoring={"accuracy": "accuracy", "safety": safety},
    refit="safety",
    cv=2,
).fit(X, y)

scores = pd.DataFrame(search.cv_results_)
names = scores["param_mlpclassifier__hidden_layer_sizes"].astype(str)
_, ax = plt.subplots(layout="constrained")
for fold in range(2):
    risks = 10 ** -scores[f"split{fold}_test_safety"]
    ax.semilogy(names, risks, "o", label=f"Fold {fold + 1}")
ticks = [
    f"{a}\naccuracy {b:.1%}"
    for a, b in zip(names, scores["mean_test_accuracy"], strict=True)
]
ax.set_xticks(names, ticks)
ax.set(xlabel="Hidden layers", ylabel="Upper bound on the chance of a miss")
ax.legend()
plt.show()

# %%
# The best of several bounds is flattered by the choice, and the refitted network is a
# new model. So it gets a bound of its own, from new draws.
print(certify_model(search, noise, fails_if="benign", random_state=1))
