import re
from pathlib import Path

import pytest

README = (Path(__file__).parents[1] / "README.md").resolve()
TEXT = README.read_text(encoding="utf-8")


def test_examples_run_and_hold_the_true_value(capsys):
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", TEXT, re.S)), names)
    p, result = names["frame"].probability, names["result"]
    assert result.hull_lower < p < result.hull_upper
    assert 0.8 * p < result.lower < result.upper < 1.25 * p
    p, model = names["flood"].probability, names["model"][-1]
    assert p / 20 < model.lower_bound_ < p < model.upper_bound_ < 10 * p
    # Another processor's rounding changes the digits, but not the words.
    [shown] = re.findall(r"```text\n(.*?)```", TEXT, re.S)
    assert re.sub(r"\d", "", capsys.readouterr().out).startswith(
        re.sub(r"\d", "", shown)
    )


@pytest.mark.parametrize("target", re.findall(r"\]\((?!https:)(.*?)\)", TEXT))
def test_link_leads_to_a_file(target):
    assert (README.parent / target).exists()
