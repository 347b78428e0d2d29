"""How likely is a run to fail under each of several distributions?"""

import numpy as np

from skprae._audit.doubt import Doubt
from skprae._journal.record import Progress, Record
from skprae._journal.setup import Setup
from skprae._proof.pboxes import best_and_worst
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._questions.probability import ProbabilityQuestion
from skprae._steering import Goal
from skprae._steering.several.curve import CurveSearch
from skprae._steering.several.design import DesignSearch
from skprae._steering.several.member import Laws
from skprae._steering.several.point import CurvePoint
from skprae._steering.several.shared import SharedSearch
from skprae.distributions._inputs import Inputs

BOX_NOTES = _EXTREMES, _MISS = "Estimates at the extreme laws", "Chance of a miss"


class CurveQuestion(ProbabilityQuestion):
    """For each law of a family, by its place. Any may hold p-boxes.

    A lone distribution with p-boxes is a curve of one value.
    """

    can_continue = False

    def check(self, setup: Setup, space: Space) -> None:
        if setup.explore_only:
            raise ValueError("explore needs one law, and takes no PBox.")
        if setup.on_conflict == "continue":
            raise ValueError(
                "on_conflict='continue' does not go with a PBox: without the signs, "
                "no law in it is the worst. Declare a tolerance instead."
            )
        if (error_rate := space.inputs.error_rate) >= setup.confidence:
            raise ValueError(
                f"The p-boxes from data may miss with a chance of {error_rate:.3g} in "
                f"all, which leaves nothing of confidence={setup.confidence:g}."
            )
        for law in space.inputs.laws:
            best_and_worst(law, space.assumptions)

    def open(self, space: Space, evidence: Evidence, goal: Goal) -> SharedSearch:
        places = range(len(space.inputs.laws))
        return CurveSearch([self._laws(space, k) for k in places], evidence, goal)

    def note(self, search: SharedSearch, progress: Progress) -> None:
        progress.points = search.points()

    def audited_in(self, record: Record, space: Space) -> Space:
        """What is near the threshold depends on the law. One doubt is enough."""
        X, _, margins = record.evidence()
        for point in record.progress.points:
            for _, own, _ in self._laws(space, point.value).distinct():
                pairs = zip(own.claims, margins.T, strict=True)
                if any(Doubt(own, claim, X, margin) for claim, margin in pairs):
                    return own
        return space

    def notes(self, record: Record, space: Space) -> list[tuple[str, str]]:
        lines, points = [], record.progress.points
        if space.inputs.family is None and points:
            lines.append((_EXTREMES, self._extremes(points[0])))
        if of_data := space.inputs.error_rate:
            of_draws = 1 - record.setup.confidence
            text = (
                f"{100 * of_draws:.6g}% from our draws and {100 * of_data:.6g}% from "
                "the data behind the p-boxes"
            )
            if record.setup.target is not None:
                text += f"; for a verdict, {100 * (of_draws / 2 + of_data):.6g}% in all"
            lines.append((_MISS, text))
        return lines

    def _extremes(self, point: CurvePoint) -> str:
        ends = map(self.show_estimate, [point.best_estimate, point.worst_estimate])
        return "{} and {}; no number of runs narrows that".format(*ends)

    def _law(self, space: Space, value: float) -> Inputs:
        return space.inputs.laws[int(value)]

    def _laws(self, space: Space, value: float) -> Laws:
        """All spaces have the study's assumptions, which do not drift with the law."""
        best, worst = best_and_worst(self._law(space, value), space.assumptions)
        lowest = Space(best, space.assumptions)
        highest = lowest if worst is best else Space(worst, space.assumptions)
        return Laws.of(value, lowest, highest)


class DesignQuestion(CurveQuestion):
    """Which value of a range, nearest to its first end, meets the target?"""

    def check(self, setup: Setup, space: Space) -> None:
        if setup.target is None:
            raise ValueError("A design needs a target, such as target=1e-5.")
        super().check(setup, space)

    def open(self, space: Space, evidence: Evidence, goal: Goal) -> SharedSearch:
        assert space.inputs.family is not None
        values = space.inputs.family.values
        between = float(values[0]), float(values[-1])
        return DesignSearch(lambda x: self._laws(space, x), between, evidence, goal)

    def _law(self, space: Space, value: float) -> Inputs:
        family = space.inputs.family
        assert family is not None and family.law_at is not None
        law = family.law_at(value).in_order(list(space.inputs.names or ()))
        if np.any(law.atomic & ~law.constant & ~space.assumptions.discrete):
            raise ValueError(
                f"An input is discrete at the value {value!r}, and not at the others. "
                "It must be of one kind over the whole range."
            )
        return law
