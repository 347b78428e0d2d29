"""The mass on each side of a value under one marginal, and how far it is in doubt.

`one_tail` sets a family's formulas against its density, which `quadrature` adds up
between `knots`. `both_tails` joins the two sides. A discrete law has `atoms`: listed,
or if they are too many, spread over a `lattice` and treated as a density.
"""
