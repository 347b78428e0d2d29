"""Rare-event problems with known answers, for examples, tests and benchmarks."""

from skprae.problems._closed_form import (
    correlated,
    difference,
    gamma,
    laplace,
    mixture,
    product,
    rp54,
    rp107,
    sum40,
    two_modes,
    two_tails,
)
from skprae.problems._driving import driving
from skprae.problems._engineering import cantilever, flood
from skprae.problems._nearly_monotone import cruise, noisy, rippled
from skprae.problems._paper import ball, sigmoid, walk
from skprae.problems._problem import Problem
from skprae.problems._structures import oscillator, portal, truss

__all__ = [
    "Problem",
    "ball",
    "cantilever",
    "correlated",
    "cruise",
    "difference",
    "driving",
    "flood",
    "gamma",
    "laplace",
    "mixture",
    "noisy",
    "oscillator",
    "portal",
    "product",
    "rippled",
    "rp54",
    "rp107",
    "sigmoid",
    "sum40",
    "truss",
    "two_modes",
    "two_tails",
    "walk",
]
