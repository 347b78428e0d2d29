import numpy as np
from scipy.stats import norm
from memory_cell import MEMORY_CELL
from skprae.problems import Problem
def sparse_plane(n_inputs=200, n_active=8, p=1e-6):
    rng = np.random.default_rng(0)
    weights = np.full(n_inputs, 1e-5)
    active = rng.choice(n_inputs, n_active, replace=False)
    weights[active] = rng.uniform(0.3, 1, n_active) * rng.choice([-1, 1], n_active)
    level = norm.isf(p) * np.linalg.norm(weights)
    signs = np.sign(weights).astype(int).tolist()
    return Problem("sparse_plane", [norm()] * n_inputs, signs, p, lambda X: X @ weights - level)
PROBLEMS={"cell":MEMORY_CELL,"plane":sparse_plane()}
