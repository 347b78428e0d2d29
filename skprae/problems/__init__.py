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
    two_modes,
    two_tails,
)
from skprae.problems._driving import driving
from skprae.problems._engineering import cantilever, flood
from skprae.problems._paper import ball, sigmoid, walk
from skprae.problems._problem import Problem

__all__ = [
    "Problem",
    "ball",
    "cantilever",
    "correlated",
    "difference",
    "driving",
    "flood",
    "gamma",
    "laplace",
    "mixture",
    "product",
    "rp54",
    "rp107",
    "sigmoid",
    "two_modes",
    "two_tails",
    "walk",
]
