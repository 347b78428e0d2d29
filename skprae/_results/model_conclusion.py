"""From the assessment of a fitted model to its result."""

from dataclasses import asdict
from typing import Any

import numpy as np

from skprae._models.assessment import Assessment
from skprae._outcomes.tables import column_names
from skprae._results.frames import N_LIKELIEST, Frames
from skprae._results.result import Result
from skprae._version import __version__, environment
from skprae.distributions._details import details


def conclude_model(
    assessment: Assessment, options: dict[str, Any], budget: int, seed: int
) -> Result:
    predictor, space = assessment.predictor, assessment.space
    inputs, criterion = predictor.inputs, predictor.criterion
    X, importances, shares = assessment.explain()
    failed, outcomes = predictor.evaluate(X)
    order = space.likeliest(X) if len(X) else np.empty(0, np.intp)
    order = order[failed[order]]
    names = column_names(inputs.names, inputs.n_features)
    categories = inputs.categories if any(inputs.categories) else ()
    frames = Frames(
        named=inputs.names is not None,
        X=X[order],
        y=np.ones(len(order)),
        outcomes=outcomes[order],
        conflicts=np.empty((0, 2, len(names))),
        likeliest_failures=list(range(min(len(order), N_LIKELIEST))),
        history=np.array(assessment.history),
        importances=importances,
        shares=shares,
    )
    return Result(
        **assessment.bounds._asdict(),
        **options,
        **frames.as_fields(names, categories, criterion),
        **asdict(criterion),
        model=predictor.name,
        fails_if=predictor.label if predictor.fails_if else None,
        fails_unless=None if predictor.fails_if else predictor.label,
        certified=True,
        n_calls=round(assessment.n_draws),
        n_errors=0,
        errors={},
        stop_reason=assessment.stop_reason,
        notes=_notes(assessment),
        feature_names=names,
        categories=categories,
        distribution=tuple(inputs.describe()),
        monotonic_cst="auto",
        distribution_details=details(inputs),
        environment=environment(),
        center=np.array(space.center),
        budget=budget,
        seed=seed,
        restarts=(),
        version=__version__,
    )


def _notes(assessment: Assessment) -> tuple[tuple[str, str], ...]:
    enclosure = assessment.enclosure
    if assessment.unread is not None:
        first = ("Not read", str(assessment.unread))
    elif enclosure.mass >= 1:
        first = ("Proved", "nothing, within the work that the budget allows")
    else:
        text = f"enough to draw from a mass of {enclosure.mass:.2g} in place of 1"
        return (("Proved", text),)
    floor = -np.log((1 - assessment.goal.confidence) / 2) / assessment.n_draws
    text = f"draws cover all inputs, so these cannot show less than about {floor:.1g}"
    return first, ("What that cost", text)
