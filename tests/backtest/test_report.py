import plotly.graph_objects as go
import pytest

from support.browser import chromium, visit
from wattcast.replay.report import Percent, Report, cell_text

MARKUP = '</script><b id="injected">Tom &amp; <i>Ann</i></b><a href="page.html">x</a>'


def test_names_stay_text_and_plots_draw_offline(tmp_path):
    report = Report(MARKUP)
    report.heading(MARKUP)
    report.text(MARKUP)
    report.table([MARKUP, "W"], [[MARKUP, 1234.5]])
    report.figure(go.Figure(go.Bar(x=[MARKUP], y=[1], name=MARKUP, showlegend=True), {"title": MARKUP}))
    (tmp_path / "report.html").write_text(report.html(), encoding="utf-8")

    with chromium() as browser, visit(browser, (tmp_path / "report.html").as_uri(), offline=True) as page:
        for place in ("h1", "h2", "p", "th", "td", ".gtitle", ".legendtext", ".xtick text"):
            assert page.locator(place).first.text_content() == MARKUP
        assert page.title() == MARKUP
        assert page.locator("td.number").text_content() == "1,234"
        assert page.locator("#injected, a[href*='page.html'], [data-title*='loud']").count() == 0


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "-"),
        (float("nan"), "-"),
        (float("inf"), "-"),
        (7, "7"),
        (0.88349, "0.883"),
        (-0.0001, "0.000"),
        (12.34, "12.3"),
        (Percent(1.291), "1.3"),
        (True, "True"),
    ],
)
def test_cells(value, text):
    assert cell_text(value) == text
