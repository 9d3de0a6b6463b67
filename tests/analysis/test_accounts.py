"""The forms that an analysis is handed over in, and the process for symbolic work."""

import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from analysis.analysed import analysed, keys, study, value_of

from endemia import analysis
from endemia.analysis.findings.notes import SENTENCES
from endemia.notation import tex
from endemia.outputs.text.analysis import Account, analysis_text
from endemia.outputs.text.latex import Displayed, analysis_latex


def test_text_latex_and_json(formulas):
    found = analysed("seir", brief=False, seconds=20)
    assert found.R0_formula == "beta*sigma/((gamma + mu)*(mu + sigma))"
    assert found.R0_formula in analysis_text(found)
    plain = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert plain["bifurcation"]["direction"] == "forward" and plain["wave_speed"] is None
    endemic = found.equilibria[1]
    assert value_of(endemic.formulas["I"].text, "seir") == pytest.approx(endemic.state["I"])
    [condition] = found.equilibria[0].routh_hurwitz.conditions
    assert value_of(condition.text, "seir") < 0
    for latex in (analysis_latex(found), Displayed(**vars(found))._repr_latex_()):
        assert found.R0_latex in latex and latex.count("{") == latex.count("}")
        assert sorted(re.findall(r"\\begin(\{.*?\})", latex)) == sorted(
            re.findall(r"\\end(\{.*?\})", latex)
        )
    assert any("Castillo-Chavez" in source for source in found.references)


def test_awkward_names_stay_names(lean, formulas):
    flows = ["S -> E: β * S * E", "E -> S: (lambda + pi + N) * E"]
    source = study("S E", "E", flows, {"S": 1}, **{"β": 9, "lambda": 1, "pi": 2, "N": 1.5})
    found = analysed(source, seconds=20)
    assert value_of(found.R0_formula, source) == pytest.approx(2)
    assert r"\beta" in found.R0_latex


def test_users_text_stays_text_in_latex():
    assert tex.text(r"50% of \input{x} & $y") == r"50\% of \textbackslash{}input\{x\} \& \$y"
    assert tex.symbol("beta_H") == r"\beta_{H}" and tex.symbol("bc2") == r"\mathit{bc}_{2}"


def test_the_symbolic_process_works_from_a_thread(lean):
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(analysed, "sir", brief=False, seconds=300).result()
    assert found.R0_formula == "beta/gamma"


def test_numbers_are_given_when_time_runs_out(lean):
    found = analysed("sir", seconds=1e-6)
    assert pytest.approx(3) == found.R0 and found.R0_formula is None
    assert "formulas-late" in keys(found)


def test_numbers_are_given_when_no_process_can_start(lean, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    found = analysed("sir", seconds=20)
    assert pytest.approx(3) == found.R0 and "formulas-broken" in keys(found)


def test_every_note_has_a_sentence():
    source = "".join(p.read_text("utf-8") for p in Path(analysis.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'(?:\bnote|\.say)\(\s*"([\w-]+)"', source)) <= set(SENTENCES)


def test_effort_and_not_the_clock_decides_which_formulas_appear(formulas, without):
    without("diagram", "chart", "effective_R")
    found = analysed("seir", brief=False, seconds=1.5)  # here nothing watches the time
    [cut] = (said for said in found.notes if said.key == "formulas-unfinished")
    assert "equilibria" in cut.arguments["parts"].split(", ") and not found.equilibria[1].formulas
    assert found.R0_formula and found.scaling


def test_the_account_begins_before_the_slow_parts_and_reads_the_same(formulas, without):
    without("chart")
    shown, diagrams = [], []
    account = Account(shown.append)

    def begin(early):
        diagrams.append(early.diagram)
        account.begin(early)

    account.finish(found := analysed("sirs", brief=False, seconds=20, early=begin))
    assert diagrams == [None] and found.diagram
    assert found.R0_formula in shown[0] and "Effective R" in shown[0]
    assert "\n".join(shown) == analysis_text(found)
