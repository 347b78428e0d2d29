"""From a trained network to a region that contains the outer set."""

import numpy as np

from skprae._deep_prae.calibration.region import NetworkRegion
from skprae._deep_prae.calibration.threshold import Limits, Threshold, prove_threshold
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.staircase import Staircase


def calibrate(
    network: ReLUNetwork,
    staircase: Staircase,
    old: NetworkRegion | None,
    limits: Limits,
    seconds: float,
) -> tuple[NetworkRegion, Threshold]:
    """The network's region and its proof. `old` is its region for earlier runs."""
    safe, pairs = staircase.safe, staircase.pairs
    staircases, anchors = [staircase], safe[:0]
    if old is not None:
        # New runs may reach where the network was never trained. A larger box is taken
        # only if the threshold does not fall for it.
        hi = np.maximum(old.hi, staircase.hi)
        tops = [hi, old.hi] if (hi > old.hi).any() else [hi]
        staircases = [Staircase(safe, old.lo, top, pairs) for top in tops]
        # A conflict may have taken an anchor out of the hull.
        anchors = old.anchors[~staircase.contains(old.anchors)]
    share = seconds / len(staircases)
    proofs = [prove_threshold(network, each, share, limits) for each in staircases]
    larger = old is None or proofs[0].kappa >= min(old.kappa, proofs[-1].kappa)
    proof, box = (proofs[0], staircases[0]) if larger else (proofs[-1], staircases[-1])
    return NetworkRegion(network, proof.kappa, box.lo, box.hi, anchors), proof
