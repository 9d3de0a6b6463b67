import pytest

from endemia.analysis import conduct
from endemia.analysis.findings import draft
from endemia.analysis.symbolic.runner import DONE


@pytest.fixture
def without(monkeypatch):
    """Leaves out costly parts that a test does not look at."""

    def leave_out(*parts):
        for part in parts:
            monkeypatch.setitem(draft._MOST_STATES, part, (0, 0))

    return leave_out


@pytest.fixture
def lean(without):
    without("diagram", "chart", "effective_R", "thresholds", "endemic_elasticities")


@pytest.fixture
def formulas(monkeypatch):
    """Does the symbolic work in this process, which saves loading SymPy for each test."""
    from endemia.analysis.symbolic.worker import work

    class Here:
        talk = None

        def send(self, problem):
            self.talk = []
            work(problem, lambda *r: self.talk.append(r))

        def first_results(self):
            return self.talk

        def collect(self):
            return self.talk, DONE

        def close(self):
            pass

    monkeypatch.setattr(conduct, "Runner", Here)
