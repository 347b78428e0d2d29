"""Envelopes made of boxes, for trees and for networks of few inputs.

The `splitter` grows a `partition` of the coordinates of a `frame`. It asks a `judge`
whether each box is safe or failing, and where to cut it if neither. A `measure` weighs
the boxes, and the `envelope` draws from those that stay open.
"""
