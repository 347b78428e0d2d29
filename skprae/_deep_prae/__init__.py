"""The paper's method, which bounds a probability from a table of runs.

`frontier` keeps the runs that matter, and `staircase` covers what they leave open.
`training` fits a `network` to that, `calibration` proves a threshold for it, and
`dominating` measures the resulting set.
"""
