"""Which models and distributions get an envelope of boxes."""

from skprae._models.boxes.frame import frame_of_features, frame_of_inputs
from skprae._models.boxes.network_judge import NetworkJudge
from skprae._models.boxes.splitter import BoxProver
from skprae._models.boxes.tree_judge import TreeJudge
from skprae._models.network import Network
from skprae._models.reading import Reading
from skprae._models.trees import Trees
from skprae._proof.space import Space

# With more, one box takes seconds, or no number of boxes that fits in memory would do.
_MAX_UNITS, _MAX_INPUTS = 1500, 64


def box_prover(reading: Reading, space: Space) -> BoxProver | None:
    front, scores, rule = reading
    if isinstance(scores, Trees):
        frame = frame_of_features(space, front)
        return BoxProver(frame, TreeJudge(frame, scores, rule))
    if isinstance(scores, Network):
        n_units = sum(len(layer.offset) for layer in scores.layers)
        if n_units <= _MAX_UNITS and space.d <= _MAX_INPUTS:
            frame = frame_of_inputs(space, front)
            return BoxProver(frame, NetworkJudge(frame, scores, rule))
    return None
