"""One limit's diagnosis in words: the evidence, its likely cause, and remedies."""

import numpy as np

from skprae._audit.diagnosis import Diagnosis
from skprae._audit.far_out import show_range
from skprae._outcomes.tables import column_names, show_apart
from skprae._proof.contradictions import Contradiction
from skprae._typing import Lines

_N_SHOWN = 3  # Inputs in the account of a move, and runs in that of a mixture.
_ROUNDING = 1e-13  # Of an input that has been through its score and back.


class Account:
    """Runs go by their place among all runs."""

    def __init__(self, diagnosis: Diagnosis) -> None:
        self._diagnosis, self._inputs = diagnosis, diagnosis.space.inputs
        self._names = column_names(self._inputs.names, self._inputs.n_features)

    def lines(self) -> Lines:
        diagnosis, lines = self._diagnosis, []
        if diagnosis.found:
            lines.append(("Contradiction", self._contradiction(diagnosis.found[0])))
        if diagnosis.is_real and diagnosis.largest:
            lines.append(("Largest reversal", self._reversal()))
        if diagnosis.bulge:
            text = "an average of two runs was that much worse than both"
            size = f"{diagnosis.bulge:.3g} near the threshold"
            lines.append(("Largest bulge", f"{size}: {text}"))
        if diagnosis.in_doubt:
            lines += self._causes()
            lines.append(("You could declare", "; or ".join(self._remedies())))
        return lines

    def _contradiction(self, found: Contradiction) -> str:
        failed = f"run {found.failed_run} failed{self._outcome(found.failed_run)}"
        if len(found.runs) == 1:
            safe = int(found.runs[0])
            move = self._move(found.failed_run, safe)
            return f"{failed}, yet run {safe} was safe{self._outcome(safe)}, {move}"
        heaviest = found.runs[np.argsort(-found.weights, kind="stable")[:_N_SHOWN]]
        runs = f"the safe runs {sorted(heaviest.tolist())}"
        if more := len(found.runs) - len(heaviest):
            runs += f" and {more} more"
        return f"{failed}, yet it is no worse than a weighted average of {runs}"

    def _outcome(self, run: int) -> str:
        limit, outcome = self._diagnosis.limit, self._diagnosis.outcome(run)
        if limit is None or np.isnan(outcome):
            return ""
        return f" (outcome {show_apart(outcome, limit.threshold)[0]})"

    def _move(self, start: int, end: int) -> str:
        """What changed from one run to another, the largest changes first."""
        X, Z = self._diagnosis.X, self._diagnosis.doubt.scores
        order = np.argsort(-np.abs(Z[end] - Z[start]), kind="stable")
        same = np.isclose(X[start, order], X[end, order], rtol=_ROUNDING, atol=0)
        changed, parts = order[~same], []
        if not len(changed):
            return "at the same inputs"
        for j in changed[:_N_SHOWN].tolist():
            old, new = show_apart(X[start, j], X[end, j])
            if any(self._inputs.categories) and (listed := self._inputs.categories[j]):
                old, new = (repr(listed[round(x)]) for x in X[[start, end], j])
            parts.append(f"{self._names[j]} from {old} to {new}")
        if more := len(changed) - len(parts):
            parts.append(f"and {more} more")
        alone = "only " if len(changed) == 1 and X.shape[1] > 1 else ""
        return f"after moving {alone}{', '.join(parts)}"

    def _reversal(self) -> str:
        diagnosis = self._diagnosis
        better, worse = diagnosis.doubt.pairs[0].tolist()
        text = f"{diagnosis.largest:.3g} near the threshold"
        if diagnosis.largest <= diagnosis.claim.tolerance:
            text += ", within the tolerance"
        text += f": run {better} was that much safer than run {worse}"
        shown = [(one.runs.tolist(), one.failed_run) for one in diagnosis.found[:1]]
        if ([better], worse) in shown:
            return text
        return f"{text}, {self._move(worse, better)}"

    def _causes(self) -> Lines:
        diagnosis = self._diagnosis
        if (runs := diagnosis.error_code) is not None:
            code = f"{np.round(diagnosis.outcome(runs[0])):.12g}"
            text = f"{len(runs):,} runs gave exactly {code}, which looks like an error"
            return [("Likely cause", f"{text} code. The others agree with the signs")]
        if diagnosis.crossed_zero is not None:
            j, past = diagnosis.crossed_zero
            side = "negative" if diagnosis.space.typical[j] > 0 else "positive"
            text = f"in {past.sum():,} of the runs, and the others agree with the signs"
            return [("Likely cause", f"{self._names[j]} went {side} {text}")]
        lines = []
        if diagnosis.is_random:
            text = "runs at the same inputs disagree: the model is noisy"
            lines.append(("Likely cause", text))
        elif diagnosis.noise > diagnosis.claim.tolerance:
            text = "runs a tiny step apart disagree: the outcome jumps or jitters"
            if diagnosis.space.negligible is not None:
                text += ", or the 'negligible' inputs matter more than the tolerance"
            lines.append(("Likely cause", text))
        kinds = diagnosis.claim.kinds
        turned = [j for j, x in diagnosis.suspects.items() if {x, kinds[j]} == {1, -1}]
        if diagnosis.is_real and len(turned) == diagnosis.space.d > 1:
            text = "every sign is turned: are fails_above and fails_below swapped?"
            lines.append(("Likely cause", text))
        if diagnosis.suspects:
            names = ", ".join(self._names[j] for j in diagnosis.suspects)
            lines.append(("Signs that look wrong", names))
        return lines

    def _remedies(self) -> list[str]:
        diagnosis, remedies = self._diagnosis, []
        if diagnosis.error_code is not None:
            return [
                "such runs crashed, by returning NaN with on_error='bound'; or failed, "
                "by returning an infinite outcome"
            ]
        if diagnosis.crossed_zero is not None:
            name = self._names[j := diagnosis.crossed_zero[0]]
            ends = (0, None) if diagnosis.space.typical[j] > 0 else (None, 0)
            return [
                f"within={{{name!r}: {ends}}}, which keeps the runs on its usual side",
                f"a distribution of {name} that stops at 0, such as scipy.stats."
                "truncnorm or lognorm; or let the simulator fail such runs. Either is "
                "another problem, which can take the other runs as X= and y=",
            ]
        if diagnosis.suspects:
            entries = diagnosis.suspects.items()
            fits = [f"{diagnosis.turned(x)!r} for {self._names[j]}" for j, x in entries]
            remedies.append(f"{' and '.join(fits)} in monotonic_cst")
            if signed := [self._names[j] for j, kind in entries if kind]:
                remedies.append(f"0 for {' and '.join(signed)}, which assumes nothing")
        if diagnosis.tolerance:
            text = "covers these runs (the model may need more)"
            # A 0 costs far more width than a tolerance does.
            place = 1 if any(diagnosis.suspects.values()) else 0
            remedies.insert(place, f"tolerance={diagnosis.tolerance:g}, which {text}")
        elif not diagnosis.is_real:
            remedies.append("a tolerance, with real outcomes, if it nearly holds")
        if "negligible" in diagnosis.claim.kinds:
            remedies.append("a sign or 0 for a 'negligible' input that matters")
        if diagnosis.bulge or any(len(one.runs) > 1 for one in diagnosis.found):
            remedies.append("convex=False")
        if diagnosis.largest and not diagnosis.suspects and not diagnosis.noise:
            remedies.append("0 for an input that moved in that reversal")
        remedies = remedies or ["0 for an input in doubt"]
        if diagnosis.far_out:
            text = "if the claims fail only far out, as in these runs"
            remedies.append(f"{show_range(diagnosis.far_out)}, {text}")
        return remedies
