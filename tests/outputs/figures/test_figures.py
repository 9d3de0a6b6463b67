import numpy as np
import pytest
import xarray

import endemia
from endemia.errors import EndemiaError

SIGNATURES = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


@pytest.fixture(scope="module")
def study(sir):
    return endemia.load(
        sir
        | {
            "title": r"$\undefined$",
            "places": [{"name": "A", "size": 9000}, {"name": "B", "size": 1000}],
            "define": {"immune": "R / (S + I + R)"},
            "initial": {"S": "size", "I": 10},
            "scenarios": {"_$^$": {"parameters": {"beta": 0.3}, "time": {"end": 30, "every": 2}}},
        }
    )


def curves(figure, panel=0):
    return [line.get_ydata() for line in figure.axes[panel].lines]


def test_a_run_is_drawn_as_totals_by_scenario(study):
    results = study.run()
    figure = endemia.plot(results, "I", "immune", lang="pt")
    base, other = curves(figure)
    np.testing.assert_allclose(base, results.I.sel(scenario="base").sum("place"))
    assert len(other) == 16
    assert len(curves(figure, 1)) == 4
    assert max(curve.max() for curve in curves(figure, 1)) <= 1
    assert figure._repr_png_().startswith(SIGNATURES["png"])
    assert figure.axes[0].get_xlabel() == "Tempo (dias)"
    assert "1.000" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert "_$^$" in [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]


def test_a_selection_and_a_reopened_file(study, tmp_path):
    results = study.run(out=tmp_path, report=False)
    with xarray.open_dataset(tmp_path / "results.nc") as reopened:
        chosen = reopened.sel(scenario="base", place="B")
        expected = results.I.sel(scenario="base", place="B")
        np.testing.assert_allclose(curves(endemia.plot(chosen, "I"))[0], expected)
        np.testing.assert_allclose(curves(endemia.plot(chosen.I))[0], expected)
        assert len(curves(endemia.plot(chosen))) == 3


def test_sweeps_and_sensitivity(sir):
    study = endemia.load(sir)
    swept = study.sweep({"beta": [0.5, 0.3]}, outcomes=["peak:I"])
    np.testing.assert_allclose(curves(endemia.plot(swept))[0], swept.peak_I[::-1])
    assert len(curves(endemia.plot(study.sweep({"beta": [0.5, 0.3]}), "I"))) == 2
    many = study.sweep(draws=20, vary={"beta": (0.3, 0.6)})
    np.testing.assert_allclose(curves(endemia.plot(many, "I"))[0], many.I.median("member"))
    ranges = {"beta": (0.3, 0.6), "gamma": (0.19, 0.2)}
    found = study.sensitivity(vary=ranges, outcomes=["peak:I"], samples=32)
    widths = [bar.get_width() for bar in endemia.plot(found).axes[1].patches]
    np.testing.assert_allclose(widths, found.prcc[0])


def test_an_analysis():
    analysis = endemia.load("sis").analyze(seconds=0)
    figure = endemia.plot(analysis, "elasticities")
    names = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    widths = [bar.get_width() for bar in figure.axes[0].patches]
    assert widths == pytest.approx([analysis.elasticities[name] for name in names])
    assert endemia.plot(analysis)._repr_png_().startswith(SIGNATURES["png"])


def test_faulty_requests(study):
    results = study.run()
    with pytest.raises(EndemiaError, match="Did you mean 'cases'"):
        endemia.plot(results, "case")
    with pytest.raises(EndemiaError, match="more than one time"):
        endemia.plot(results.sel(time=3))
    with pytest.raises(EndemiaError, match="cannot plot a list"):
        endemia.plot([1, 2])


@pytest.mark.parametrize("suffix", SIGNATURES)
def test_figure_files(suffix, tmp_path):
    study = {
        "time": {"start": "2025-01-01", "end": "2025-01-20"},
        "compartments": {"β": r"$\undefined$ ../a"},
        "flows": [{"β ->": "0.1 * β"}],
        "initial": {"β": 5},
    }
    if suffix == "png":
        study |= {"map": {"rectangle": [4, 3], "nodes": 50}}
    elif suffix == "pdf":
        study |= {"places": [{"name": n, "lon": k, "lat": k} for k, n in enumerate(["$_$", "b"])]}
    endemia.load(study).run(out=tmp_path, report=False, figures=suffix, lang="es")
    written = list((tmp_path / "figures").iterdir())
    assert {"overview", "flows", "compartments"} <= {path.stem for path in written}
    assert any(path.stem.startswith("map") for path in written) == (suffix != "svg")
    assert all(path.read_bytes().startswith(SIGNATURES[suffix]) for path in written)
    assert not (tmp_path / "report.html").exists()
