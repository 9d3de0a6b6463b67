import pytest
from random_studies.generator import FEATURES, Draft
from random_studies.trials import try_study

SEEDS = range(28)  # `python -m benchmarks.random_studies` tries hundreds


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_study_does_what_the_manual_says(seed, tmp_path):
    try_study(seed, tmp_path)


def test_every_feature_is_drawn():
    drawn = {name for seed in SEEDS for name in Draft(seed).features}
    assert drawn == {function.__name__ for function, _, _ in FEATURES}
