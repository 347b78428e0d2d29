"""Importance sampling of a set that a hull or a network describes.

`regions` holds the sets. `knowledge` says what they prove, which gives the envelope of
`_proof`, and `proposal` draws from that and from tilts. The rest only steers: `search`
finds the dominating points that the tilts go to, `completeness` proves that it missed
none, and `boundary` finds points whose boxes make the envelope light.
"""
