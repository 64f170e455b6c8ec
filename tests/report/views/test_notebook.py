import html

import pytest
from report_specs import DESCRIPTION, HOSTILE

CELL = """%%epi m
compartments { S = 990, I = 10, R = 0 }
infected I
parameters { beta = 0.5 "costs $1, or {x}", gamma = 0.25 }
flows { S -> I @ beta*S*I/1000, I -> R @ gamma*I }
"""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    module = pytest.importorskip("IPython.core.interactiveshell")
    shell = module.InteractiveShell.instance(ipython_dir=str(tmp_path_factory.mktemp("ipython")))
    shell.run_line_magic("load_ext", "epi")
    shell.display_formatter.active_types = shell.display_formatter.format_types
    yield shell
    shell.restore_sys_module_state()
    module.InteractiveShell.clear_instance()


def test_a_cell_gives_a_model_that_shows_as_maths(shell):
    assert shell.run_cell(CELL).success
    model = shell.user_ns["m"]
    shown = shell.display_formatter.format(model)[0]["text/html"]
    assert "<mfrac>" in shown
    assert "<mi>β</mi>" in shown
    assert "costs $1, or {x}" in shown
    assert model.analyze().R0.value == pytest.approx(2)


def test_a_faulty_cell_shows_its_diagnostic_and_keeps_the_old_model(shell, capsys):
    shell.user_ns["m"] = "old"
    assert not shell.run_cell(CELL.replace("gamma*I", "gama*I")).success
    printed = capsys.readouterr().out
    assert "m.epi:5:" in printed
    assert "did you mean gamma?" in printed
    assert "Traceback" not in printed
    assert shell.user_ns["m"] == "old"


def test_results_show_as_tables_and_maths(bundled):
    model = bundled("sis_treatment")
    assert "17.0584" in model.simulate()._repr_html_()
    assert "<table>" in model.sweep({"r": [0, 0.5]})._repr_html_()
    analysis = model.analyze()._repr_html_()
    assert "<mn>30.93333</mn>" in analysis
    assert "rho1" not in analysis.partition("Equilibria")[2]


def test_a_users_text_stays_text(load):
    for result, count in ((load(HOSTILE), 3), (load(HOSTILE).verify(), 1)):
        shown = result._repr_html_()
        assert "<script" not in shown
        assert "mathjax_ignore" in shown
        assert html.unescape(shown).count(DESCRIPTION) == count
