import pytest
from inputs.table_files import refusal

from endemia.inputs.names import NameIndex, one_spelling


@pytest.mark.parametrize(
    ("known", "written"),
    [
        ("São José", "SAO  JOSE "),
        ("São José", "Sa\u0303o\xa0Jose\u0301"),
        ("Alta Floresta d'Oeste", "ALTA FLORESTA D’OESTE"),
        ("Abdon Batista", "420005 ABDON BATISTA"),
        ("420005 ABDON BATISTA", "Abdon Batista"),
        ("420005", "420005 ABDON BATISTA"),
        ("420005 ABDON BATISTA", "420005"),
        ("06037", "6037"),
        ("6037", "06037"),
        ("15-19", "15 – 19"),
    ],
)
def test_spellings_that_match(known, written):
    assert NameIndex(["Other", known], "place").find(written) == 1


@pytest.mark.parametrize(
    ("known", "written"),
    [
        ("<5", ">5"),
        ("65+", "65"),
        ("1-4", "14"),
        ("1.5", "15"),
        ("10 a 19 anos", "15 a 19 anos"),
        ("220190 Bom Jesus", "430230 Bom Jesus"),
        ("01 Norte", "01 Sul"),
        ("60370", "6037"),
        ("Beira", ""),
    ],
)
def test_names_that_stay_apart(known, written):
    assert NameIndex([known], "place").get(written) is None


def test_an_exact_match_wins_and_a_loose_one_must_be_unique():
    index = NameIndex(["Paraná", "Paranã"], "place")
    assert index.find("Paranã") == 1
    assert "'Paraná' or 'Paranã'" in refusal(index.find, "PARANA").message


def test_an_unknown_name_gets_the_nearest():
    index = NameIndex(["Beira", "Dondo"], "place")
    assert "'Beira'" in refusal(index.find, "0701001 BIERA").remedy


@pytest.mark.parametrize(
    ("six", "seven", "match"),
    [
        ("355030", "3550308", True),
        ("355030 SAO PAULO", "3550308", True),
        ("355030", "3550308.0", True),
        ("220191", "2201919", True),
        ("290010 Alta", "2900101 ALTA", True),
        ("355030", "3550301", False),
        ("355030 Santos", "3550308 São Paulo", False),
        ("0355030", "3550308", False),
        ("3550301", "3550308", False),
        ("35503", "355030", False),
    ],
)
def test_municipal_codes_of_six_and_seven_digits(six, seven, match):
    for known, written in ((six, seven), (seven, six)):
        assert NameIndex(["110001", known], "place").get(written) == (1 if match else None)


def test_spellings_of_one_name():
    cells = ["Búzi", "BUZI", "Paraná", "PARANÁ", "Paranã", "06037", "6037", "1", "-1"]
    firsts = ["Búzi", "Búzi", "Paraná", "Paraná", "Paranã", "06037", "06037", "1", "-1"]
    assert list(map(one_spelling(cells).get, cells)) == firsts
