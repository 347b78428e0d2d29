"""An envelope of a network's failures under Gaussian inputs, from a quadratic bound.

`relaxation` states what the units obey, `certificate` turns multipliers of that into a
Gaussian envelope, and `branching` splits the failures into cases. `newton` looks for
good multipliers, and may be wrong.
"""
