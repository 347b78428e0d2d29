"""An envelope of a network's failures under Gaussian inputs, from a quadratic bound.

`relaxation` states what the units obey, `certificate` turns multipliers of that into a
Gaussian envelope, and `newton` looks for good multipliers.
"""
