"""`analyze --latex`. The writing is in `analysis.latex`, which notebooks use too."""

from endemia.analysis.findings.results import Analysis
from endemia.outputs.text.latex import document_latex


def analysis_latex(analysis: Analysis) -> str:
    return document_latex(analysis)
