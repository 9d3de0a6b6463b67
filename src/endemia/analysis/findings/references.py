"""The sources of the methods."""

from endemia.analysis.findings.results import Analysis

# Each with the attribute of an analysis that shows that the method was used.
_SOURCES = (
    (
        "R0",
        "O. Diekmann, J. A. P. Heesterbeek and J. A. J. Metz (1990). On the definition and the "
        "computation of the basic reproduction ratio R0 in models for infectious diseases in "
        "heterogeneous populations. Journal of Mathematical Biology 28, 365-382.",
    ),
    (
        "assumptions",
        "P. van den Driessche and J. Watmough (2002). Reproduction numbers and sub-threshold "
        "endemic equilibria for compartmental models of disease transmission. Mathematical "
        "Biosciences 180, 29-48.",
    ),
    (
        "type_reproduction",
        "M. G. Roberts and J. A. P. Heesterbeek (2003). A new method for estimating the effort "
        "required to control an infectious disease. Proceedings of the Royal Society B 270, "
        "1359-1364.",
    ),
    (
        "period",
        "N. Bacaër and S. Guernaoui (2006). The epidemic threshold of vector-borne diseases with "
        "seasonality. Journal of Mathematical Biology 53, 421-436.",
    ),
    (
        "period",
        "W. Wang and X.-Q. Zhao (2008). Threshold dynamics for compartmental epidemic models in "
        "periodic environments. Journal of Dynamics and Differential Equations 20, 699-717.",
    ),
    (
        "elasticities",
        "N. Chitnis, J. M. Hyman and J. M. Cushing (2008). Determining important parameters in "
        "the spread of malaria through the sensitivity analysis of a mathematical model. Bulletin "
        "of Mathematical Biology 70, 1272-1296.",
    ),
    (
        "bifurcation",
        "C. Castillo-Chavez and B. Song (2004). Dynamical models of tuberculosis and their "
        "applications. Mathematical Biosciences and Engineering 1, 361-404.",
    ),
    (
        "diagram",
        "H. B. Keller (1977). Numerical solution of bifurcation and nonlinear eigenvalue "
        "problems. In Applications of Bifurcation Theory, Academic Press, 359-384.",
    ),
    (
        "lyapunov_function",
        "Z. Shuai and P. van den Driessche (2013). Global stability of infectious disease models "
        "using Lyapunov functions. SIAM Journal on Applied Mathematics 73, 1513-1532.",
    ),
    (
        "scaling",
        "E. Hubert and G. Labahn (2013). Scaling invariants and symmetry reduction of dynamical "
        "systems. Foundations of Computational Mathematics 13, 479-516.",
    ),
    (
        "wave",
        "H. F. Weinberger, M. A. Lewis and B. Li (2002). Analysis of linear determinacy for "
        "spread in cooperative models. Journal of Mathematical Biology 45, 183-218.",
    ),
)


def references_for(found: Analysis) -> tuple[str, ...]:
    def used(key: str) -> bool:
        value = getattr(found, key, None) or getattr(found.global_stability, key, None)
        return bool(value) or (key == "R0" and found.R0 is not None)

    return tuple(source for key, source in _SOURCES if used(key))
