"""The page for an assessor, and the distribution that it and the JSON describe."""

import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

import skprae
from skprae.displays import _page
from skprae.distributions import GaussianCopula, PBox
from skprae.distributions._details import details
from skprae.distributions._inputs import read_distribution

NAME = "<b>load</b> $x$"
NOTES = "Checked <script>alert(1)</script> & signed.\n<img src='a.png'> µ"
SOIL = stats.rv_discrete(values=(["rock", "clay"], [0.7, 0.3]))
LAW = GaussianCopula(
    {NAME: stats.norm(), "wind": stats.norm(), "soil": SOIL}, {(NAME, "wind"): 0.35}
)


class Read(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture(scope="module")
def result():
    def simulator(row):
        if row["wind"] < -2.5:
            raise RuntimeError("<i>no mesh</i>")
        return row[NAME] + row["wind"]

    settings = {"monotonic_cst": [1, 1, 1], "fails_above": 5, "target": 0.1}
    X, y = [[0, -3, "rock"]], [np.nan]
    settings |= {"vectorized": False, "on_error": "bound", "X": X, "y": y}
    return skprae.certify(simulator, LAW, budget=60, random_state=1234, **settings)


def test_the_page_is_whole_and_keeps_the_users_text_as_text(result, tmp_path):
    html = result.to_html(tmp_path / "report.html", notes=NOTES)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == html
    page = Read(html)
    assert not page.tags & {"script", "b", "i", "link", "a"}
    assert len(page.links) == 3
    assert all(link.startswith("data:image/png") for link in page.links)
    lines = [line.split("  ")[-1] for line in str(result).splitlines()]
    expected = [NOTES, f"{NAME} and wind 0.35", "is above 5", "1234", np.__version__]
    for text in [*lines, *expected, f"{result.n_errors} of", "soil: rock"]:
        assert text in page.text
    assert "At least 0 runs" not in page.text


def test_a_saved_result_gives_the_same_page_without_matplotlib(result, monkeypatch):
    monkeypatch.setattr(_page, "find_spec", lambda name: None)
    html = skprae.Result.from_json(result.to_json()).to_html()
    assert html == result.to_html()
    assert "matplotlib is not installed" in html


@pytest.mark.parametrize("case", ["criteria", "quantile"])
def test_a_result_of_an_earlier_release_has_a_page(case, monkeypatch):
    monkeypatch.setattr(_page, "_DPI", 20)
    path = Path(__file__).parents[1] / "data" / "release-0.2.0" / f"{case}-result.json"
    assert "kept only the table above" in skprae.Result.from_json(path).to_html()


def test_a_study_that_claims_nothing_is_not_said_to_have_been_audited(monkeypatch):
    monkeypatch.setattr(_page, "find_spec", lambda name: None)
    result = skprae.certify(
        lambda X: X[:, 0] > 2, [stats.norm()], budget=10, random_state=0
    )
    assert "so there was none to test" in result.to_html()


def test_the_json_has_the_correlations_and_the_categories(result):
    found = json.loads(result.to_json())["distribution_details"]
    assert found["correlation"] == LAW.correlation.tolist()
    assert found["marginals"][2]["values"] == ["rock", "clay"]
    assert found["marginals"][2]["probabilities"] == pytest.approx([0.7, 0.3])
    assert found["marginals"][0]["quantiles"][2] == pytest.approx(-3.0902, abs=1e-4)


def test_laws_that_hold_data_are_described_by_it():
    data = np.random.default_rng(0).normal(size=(2, 30))
    mixture = GaussianMixture(2, random_state=0).fit(data.T)
    histogram = stats.rv_histogram(([1, 3], [0.0, 1, 2]), density=False)
    marginals = [stats.gaussian_kde(data[0]), histogram, PBox([1.0, 2.0])]
    kde, mixed, listed = (
        json.loads(json.dumps(details(read_distribution(law, boxes=True))))
        for law in [stats.gaussian_kde(data), mixture, marginals]
    )
    assert kde["joint"]["points"] == data.T.tolist()
    assert [law["mean"] for law in mixed["joint"]["laws"]] == mixture.means_.tolist()
    assert listed["marginals"][0]["points"] == data[0].tolist()
    assert listed["marginals"][1]["probabilities"] == pytest.approx([0.25, 0.75])
    assert listed["marginals"][2]["laws"][1] == {"law": "constant 2.0"}
