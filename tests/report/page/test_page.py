import base64
import html
import os
import re
import shutil
from pathlib import Path

import pytest
from report_specs import BLOW_UP, DESCRIPTION, HOSTILE

import epi
from epi.analysis.core import Case
from epi.analysis.steady._threshold import Threshold
from epi.report.page import _diagram, _page

SPECS = Path(__file__).parents[3] / "specs"
CLIPPED = """() => [document.documentElement, ...document.querySelectorAll(".scroll, .equation, dd")]
    .filter(each => !each.closest("#theorems details"))  // a long step of a proof may scroll
    .filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.textContent.slice(0, 80))"""


def sections(path):
    return dict(re.findall(r'<section id="([\w-]+)">(.*?)</section>', path.read_text(encoding="utf-8"), re.DOTALL))


def figures(section):
    return [base64.b64decode(data).decode() for data in re.findall(r"svg\+xml;base64,([^\"]+)", section)]


@pytest.fixture(scope="module")
def treatment(cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_page, "_THEOREM_SECONDS", 0)
        outcome = cli("report", SPECS / "sis_treatment.epi", "--vary", "beta=0.01:2", "-o", path)
    assert outcome.status == 0
    return path, outcome


@pytest.fixture(scope="module")
def hostile(load, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    load(HOSTILE).report(path, vary={"β": (0.01, 1)})
    return path


def test_the_page_has_every_part(treatment, bundled):
    parts, scenarios = sections(treatment[0]), 1 + len(bundled("sis_treatment").scenarios)
    assert not any('class="failure"' in part for part in parts.values())
    assert {title: len(figures(part)) for title, part in parts.items() if figures(part)} == {
        "summary": 2,
        "flow-diagram": 1,
        "reproduction-number": 1,
        "time-series": scenarios + 1,
        "phase-portrait": scenarios,
        "bifurcation-diagram": 1,
    }
    assert "<mfrac>" in parts["equations"]
    assert "30.93333" in parts["reproduction-number"]
    assert "17.0584" in parts["equilibria"]
    assert "switching boundary" in figures(parts["phase-portrait"])[0]
    assert "0.04655172" in parts["bifurcation-diagram"]
    assert "Theorem 3" in parts["claims"]
    assert "not tried within the time" in parts["theorems"]


def test_the_page_opens_with_the_answer(treatment):
    (title, opening), *_ = sections(treatment[0]).items()
    assert title == "summary"
    assert re.findall("<strong>(.*?)</strong>", opening)[:2] == ["30.93", "17.06"]
    assert all(text in opening for text in ("level off", "17.06 infected", "refuted", "Theorem 3", "untreated"))


def test_off_a_terminal_only_the_result_is_printed(treatment):
    assert "report: " not in treatment[1].err
    assert treatment[1].out == f"wrote {treatment[0]}\n"


def test_a_users_text_stays_text(hostile):
    assert "<script" not in hostile.read_text(encoding="utf-8")
    for title in ("flow-diagram", "values", "claims"):
        assert DESCRIPTION in html.unescape(sections(hostile)[title])


def test_parts_that_fail_or_do_not_apply_say_why(load, tmp_path):
    with pytest.warns(epi.EpiWarning, match="could not be made .*time series"):
        load(BLOW_UP).report(tmp_path / "page.html")
    parts = sections(tmp_path / "page.html")
    assert "t = 1" in parts["time-series"] or "t = 0.9999" in parts["time-series"]
    assert not {"phase-portrait", "reproduction-number", "claims", "theorems"} & parts.keys()
    assert all(reason in parts["left-out"] for reason in ("needs two", "no infected", "no claims"))
    assert "<mfrac>" in parts["equations"]


def test_a_fault_in_one_part_leaves_the_rest(load, tmp_path, monkeypatch):
    monkeypatch.delenv("EPI_DEBUG", raising=False)
    monkeypatch.setattr(_page, "analyze", lambda case: 1 / 0)
    with pytest.warns(epi.EpiWarning, match="equilibria"):
        load(BLOW_UP).report(tmp_path / "page.html", params={"a": 0.1})
    parts = sections(tmp_path / "page.html")
    assert "a fault in epi" in parts["equilibria"]
    assert figures(parts["time-series"])


def test_the_chosen_range_holds_the_value_and_the_threshold(bundled):
    model = bundled("seir")
    threshold = model.analyze().threshold
    name, (low, high), _ = _diagram.choose(Case.of(model), threshold)
    assert name == "beta"
    assert low < threshold.value < Case.of(model).values["beta"] < high


def test_a_forced_model_is_varied_in_its_forcing(load):
    model = load(
        "compartments { I = 0.1 }\nparameters { b = 2, c = 0.2 }\n"
        "equations { I' = b*(1 + c*cos(2*pi*t))*I*(1 - I) - I }"
    )
    assert _diagram.choose(Case.of(model), Threshold())[:2] == ("c", (0, 0.3))


@pytest.mark.parametrize("arguments", [("--vary", "bta=0:1"), ("-o", "sir.epi"), ("-o", "missing/page.html")])
def test_mistakes_are_refused_before_any_work(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SPECS / "sir.epi", tmp_path)
    outcome = cli("report", "sir.epi", *arguments)
    assert outcome.status != 0
    assert "report: " not in outcome.err
    assert os.listdir() == ["sir.epi"]  # noqa: PTH208
    assert Path("sir.epi").read_bytes() == (SPECS / "sir.epi").read_bytes()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_it_whole_with_no_network(treatment, hostile):
    driver = pytest.importorskip("playwright.sync_api")
    with driver.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        for path in (treatment[0], hostile):
            page.goto(path.as_uri())
            page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
            for width in (1200, 375):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate(CLIPPED) == []
            assert page.evaluate("[...document.images].every(each => each.naturalWidth > 100)")
            assert page.evaluate("document.fonts.load('1em \"epi signs\"', '(').then(faces => faces.length)") == 1
            above, below = (each.bounding_box() for each in page.locator("mfrac").first.locator("> *").all())
            assert above["y"] + above["height"] <= below["y"]
        assert page.locator("h1").text_content() == DESCRIPTION
    assert [url for url in requests if not url.startswith("data:")] == [treatment[0].as_uri(), hostile.as_uri()]
    assert complaints == []
