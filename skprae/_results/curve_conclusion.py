"""From a finished study of several distributions to its curve or its design."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skprae._proof.space import Space
from skprae._questions.engine import Engine
from skprae._results.conclusion import conclude
from skprae._results.curve import CurveResult, DesignResult, table_of
from skprae._steering.several.point import CurvePoint
from skprae.distributions._details import details
from skprae.distributions._inputs import Inputs

_COLUMNS = ["lower", "estimate", "upper", "hull_lower", "hull_upper", "n_calls"]
_OF_BOXES = ["best_estimate", "worst_estimate"]


def conclude_curve(engine: Engine, restart: str) -> CurveResult:
    inputs, points = engine.space.inputs, engine.record.progress.points
    assert inputs.family is not None
    values = inputs.family.values
    return CurveResult(**_fields(engine, restart, values, inputs.laws, points))


def conclude_design(engine: Engine, restart: str) -> DesignResult:
    inputs = engine.space.inputs
    assert inputs.family is not None and inputs.family.law_at is not None
    first, *_, last = map(float, inputs.family.values)
    points = sorted(engine.record.progress.points, reverse=last < first)
    values, names = [point.value for point in points], list(inputs.names or ())
    laws = [inputs.family.law_at(value).in_order(names) for value in values]
    fields = _fields(engine, restart, values, laws, points)
    return DesignResult(**fields, between=(first, last))


def _fields(
    engine: Engine,
    restart: str,
    values: Sequence[Any],
    laws: list[Inputs],
    points: list[CurvePoint],
) -> dict[str, Any]:
    result = conclude(engine, restart)
    if not (result.certified and points):
        points = [CurvePoint.unbounded()] * len(values)
    has_boxes = any(point.has_box for point in points)
    columns = {
        name: np.array([getattr(point, name) for point in points], dtype=float)
        for name in _COLUMNS + _OF_BOXES * has_boxes
    }
    outside = [result.mass_outside]
    if result.within:
        # A design was also settled from laws that are not in its table.
        every = dict.fromkeys([*engine.space.inputs.laws, *laws])
        spaces = (Space(law, engine.space.assumptions) for law in every)
        outside += [space.inside.mass_outside for space in spaces]
    return {
        "table": table_of(list(values), columns, result, result.target),
        "overall": replace(result, target=None, mass_outside=max(outside)),
        "target": result.target,
        "distribution_details": [details(law) for law in laws],
    }
