"""A ReLU network as float64 arrays, its bounds, its MIP rows and the solver."""
