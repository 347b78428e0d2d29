"""Bounds for a fitted model, with nothing assumed.

`readers` turn a model into a `reading`, and provers turn that into an `enclosure` of
its failures. `counting` draws from it, and the real model, a `predictor`, labels the
draws. `schedule` and `tilting` only steer: they may be wrong, at a cost in width.
"""
