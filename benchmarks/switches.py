"""How to switch off each heuristic of the steering, for ablation.py."""

import numpy as np

from skprae._steering.counting import pilot, plan, proposal, track_record
from skprae._steering.placing import far_corners, group_tests, learner, placement
from skprae._steering.quantile import search as quantile
from skprae._steering.search import Search
from skprae._steering.several import curve, design, member, projection
from skprae._steering.strategies import base, convex, unclaimed
from skprae._steering.surrogates import classifier, gaussian_process, planes, regression

Classifier, FarCorners = classifier.Classifier, far_corners.FarCorners
Regression, Quantile = regression.Regression, quantile.QuantileSearch
GaussianProcess = gaussian_process.GaussianProcess
_fit = GaussianProcess.fit
_prior_precision = Classifier._prior_precision
_restart_dead_units = Classifier._restart_dead_units
_new_rivals, _tables = Regression._new_rivals, Regression._tables


def prior_without_steps(self):
    precision = _prior_precision(self)
    heights = 2 + classifier._N_TERMS * np.arange(self._d)
    precision[heights, heights] = 1e9
    return precision


def start_units_once(self, Z, agreement):
    if not hasattr(self, "started"):
        _restart_dead_units(self, Z, agreement)
    self.started = True


def tune_afresh(self, F, y, tune):
    self._theta = self._start if tune else self._theta
    _fit(self, F, y, tune)


def keep_caution(self, runs):
    self._expected = runs[:0]


def rough_gain(self, corner, leads, covers_seed, points, excess, worth, seed):
    shares = (far_corners._TYPICAL_WEIGHT * leads).clip(0, 1)
    return shares @ worth + covers_seed * worth[seed]


def always(value):
    return lambda *args: value


CONVEX, LABELS, REAL = ["convex"], ["pass/fail"], ["real"]
MODES, SKEWED, MANY = ["several modes"], ["skewed inputs"], ["many inputs"]
EXPONENTIAL, EXPLORE, BLIND = ["exponential"], ["explore"], ["blind"]
TOLERANCE, FREE = ["tolerance"], ["no claims"]
QUANTILE, CURVE, DESIGN = ["quantile"], ["curve"], ["design"]
WITH_CLAIMS = CONVEX + LABELS + REAL + TOLERANCE
# The settings in which each is tried, then what to patch and with what.
SWITCHES = {
    # Surrogates.
    "planes": (CONVEX + REAL + FREE, regression, "_RUNS_PER_INPUT", np.inf),
    "revived planes": (CONVEX, planes.Planes, "_revived", lambda _, fit: fit.planes),
    "scales": (SKEWED, Regression, "_tables", lambda s: _tables(s)[:1]),
    "warps": (CONVEX + EXPONENTIAL, regression, "_WARPS", (0.0,)),
    "second start": (REAL + FREE, GaussianProcess, "fit", tune_afresh),
    "ridges": (FREE, gaussian_process, "_MAX_RIDGES", 0),
    "rival process": (FREE, Regression, "_new_rivals", lambda s: _new_rivals(s)[:1]),
    "hidden layer": (MODES, classifier, "_DEAD_UNIT", -1),
    "steps": (LABELS, Classifier, "_prior_precision", prior_without_steps),
    "restarts": (MODES, Classifier, "_restart_dead_units", start_units_once),
    "soft labels": (TOLERANCE, classifier, "_MIN_MARGINS", np.inf),
    # Placing runs.
    "rays": (LABELS, placement, "to_boundary", lambda starts, *args: starts),
    "taking draws": (LABELS, group_tests, "_take_draws", always(None)),
    "taking mass": (LABELS + EXPLORE, group_tests, "_take_mass", always(None)),
    "adaptive caution": (WITH_CLAIMS, placement.Placement, "adapt", keep_caution),
    "leaps": (CONVEX + MANY, far_corners, "_N_LEAPS", 0),
    "corrections": (CONVEX, FarCorners, "_corrections", lambda s: s._boundary.Z[:0]),
    "exact gains": (CONVEX, FarCorners, "_gain", rough_gain),
    "mirrored runs": (FREE + BLIND, unclaimed, "_MIRRORED_SHARE", 0),
    "scaled deviations": (FREE, learner, "_FACTORS", np.ones(1)),
    # Counting.
    "safe simplex": (CONVEX, convex, "find_simplex", always(None)),
    "implied boxes": (CONVEX, convex, "_MAX_IMPLIED", 0),
    "clusters": (MODES + FREE, proposal, "_DRAWS_PER_CLUSTER", 10**6),
    "refits of the proposal": (CONVEX + REAL + MANY, pilot, "_MAX_REFITS", 1),
    "fading record": (
        LABELS + REAL + FREE,
        track_record.TrackRecord,
        "fade",
        always(None),
    ),
    "splits": (LABELS + CONVEX, plan, "_SPLITS", np.array([[[1.0, 1.0]]])),
    "own-run plan": (FREE, unclaimed.Unclaimed, "_planner", base.Strategy._planner),
    # Several searches.
    "moving tests": (QUANTILE, Quantile, "_should_retreat", always(False)),
    "repeated locating": (QUANTILE, quantile, "_MAX_LOCATING", 1),
    "lower bound first": (QUANTILE, Quantile, "_upper_is_doubtful", always(False)),
    "early guess": (QUANTILE, quantile, "_EARLY", 0),
    "shared opening": (CURVE + DESIGN, member.Member, "_known_heights", always([])),
    "narrow batches": (CURVE + DESIGN, member.Member, "_width", Search._width),
    "even counting": (CURVE, curve, "_EVEN_PART", 0),
    "cap on a value": (CURVE, curve, "_MOST_SHARES", np.inf),
    "renewed estimates": (
        DESIGN,
        design.DesignSearch,
        "_renew_estimates",
        always(None),
    ),
    "looks in between": (DESIGN, design, "_MAX_LOOKS", 0),
    "moving designs": (DESIGN, projection.Projection, "if_continued", always(0.0)),
}
