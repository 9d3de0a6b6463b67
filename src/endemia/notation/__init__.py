"""All printing of formulas: in the study's own syntax, as MathML and as LaTeX."""
