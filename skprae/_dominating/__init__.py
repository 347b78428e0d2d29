"""Importance sampling of a set that a hull or a network describes.

`regions` holds the sets and `frames` the distributions. `search` finds dominating
points, which make sampling efficient. `guard` covers the whole set with boxes, which
bounds the likelihood ratio whatever the search found. `proposal` mixes the two.
"""
