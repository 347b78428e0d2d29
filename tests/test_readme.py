import re
from pathlib import Path

import pytest

README = (Path(__file__).parents[1] / "README.md").resolve()
TEXT = README.read_text(encoding="utf-8")


@pytest.mark.slow
def test_examples_run_and_hold_the_true_value():
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", TEXT, re.S)), names)
    p, result = names["frame"].probability, names["result"]
    assert result.hull_lower < p < result.hull_upper
    assert 0.8 * p < result.lower < result.upper < 1.25 * p
    assert 0 < names["flips"].upper <= 1.1 * names["flips"].lower < 1e-3
    p, sampler = names["flood"].probability, names["pipeline"][-1]
    assert p / 20 < sampler.lower_bound_ < p < sampler.upper_bound_ < 10 * p


@pytest.mark.parametrize("target", re.findall(r"\]\((?!https:)(.*?)\)", TEXT))
def test_link_leads_to_a_file(target):
    assert (README.parent / target).exists()
