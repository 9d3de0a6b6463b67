import random
from datetime import date, timedelta

import pytest
from epiweeks import Week
from inputs.table_files import read, refusal

import endemia
from endemia.errors import EndemiaWarning
from endemia.inputs.dates.calendars import Calendar
from endemia.inputs.dates.days import parse_date
from endemia.inputs.dates.periods import days_of
from endemia.inputs.dates.times import read_times

pytestmark = pytest.mark.filterwarnings("error")
DAYS = Calendar("day", date(2020, 1, 1))


def covered(folder, heading, *labels, title="", **options):
    content = f"{title}\n{heading};n\n" + "".join(f"{label};1\n" for label in labels)
    table = read(folder, content, **options)
    times = read_times(table, table.columns[0], DAYS)
    assert times.spans == (times.end > times.start).all()
    return str(DAYS.date(times.start[0])), times.end[0] - times.start[0]


@pytest.mark.parametrize(
    "text",
    [
        *("2020-04-23", "2020/4/23", "2020-04-23T00:00:00Z", "23/04/2020", "23.04.2020 00:00"),
        *("4/23/2020", "23/04/20", "23 de abril de 2020", "23-Abr-20", "April 23rd, 2020"),
        "quinta-feira, 23 de abril de 2020",
    ],
)
def test_spellings_of_a_date(text):
    assert parse_date(text) == date(2020, 4, 23)


@pytest.mark.parametrize("text", ["4 * 270", "1/12", "1/12/30", "2020", "1e-5", "3 * mar * 20", ""])
def test_numbers_and_formulas_are_not_dates(text):
    assert parse_date(text) is None


def test_ambiguous_and_impossible_dates():
    assert refusal(parse_date, "03/04/2020").code == "ambiguous"
    assert parse_date("03/04/2020", order="day-first") == date(2020, 4, 3)
    assert parse_date("04/04/2020") == date(2020, 4, 4)
    for text in ("2021-02-29", "31/04/2020", "2020-13-01", "2020-04"):
        assert refusal(parse_date, text).code == "date"


def test_months_and_years_follow_the_calendar():
    assert Calendar("meses", date(2020, 1, 15)).time(date(2021, 3, 15)) == 14
    assert Calendar("años", date(2020, 3, 1)).time(date(2017, 3, 1)) == -3
    assert Calendar("month", date(2021, 1, 31)).date(1) == date(2021, 2, 28)
    assert Calendar("week", date(2020, 1, 1)).time(date(2020, 1, 15)) == 2


@pytest.mark.parametrize("unit", ["day", "week", "month", "year"])
def test_dates_survive_the_round_trip_in_order(unit):
    chance = random.Random(1)
    for _ in range(500):
        origin, day = (date(1990, 1, 1) + timedelta(chance.randrange(20000)) for _ in range(2))
        calendar = Calendar(unit, origin)
        assert calendar.date(calendar.time(day)) == day
        assert calendar.time(day) < calendar.time(day + timedelta(1))


def test_calendars_that_cannot_date():
    assert "time.start" in refusal(Calendar("day", None).time, date.min).remedy
    assert "time.unit" in refusal(Calendar("generation", date.min).time, date.min).remedy
    assert refusal(DAYS.date, 1e9).code == "date"


@pytest.mark.parametrize(
    ("heading", "labels", "expected"),
    [
        ("data", ["03/04/2020", "13/04/2020"], ("2020-04-03", 0)),
        ("date", ["03/04/2020", "03/14/2020"], ("2020-03-04", 0)),
        ("fecha", ["20200403"], ("2020-04-03", 0)),
        ("periodid", ["202302"], ("2023-02-01", 28)),
        ("when", ["2020-02"], ("2020-02-01", 29)),
        ("when", ["Março 1976"], ("1976-03-01", 31)),
        ("when", ["set/23"], ("2023-09-01", 30)),
        ("when", ["2023/Dic"], ("2023-12-01", 31)),
        ("mês", ["7/2025"], ("2025-07-01", 31)),
        ("month", ["2020-02-01"], ("2020-02-01", 29)),
        ("when", ["2023Q2"], ("2023-04-01", 91)),
        ("ano", ["2020"], ("2020-01-01", 366)),
        ("ano;mes", ["2020;fev"], ("2020-02-01", 29)),
        ("month;year", ["2;2020"], ("2020-02-01", 29)),
        ("year;month;day", ["2020;2;3"], ("2020-02-03", 0)),
        ("year;week", ["2014;53"], ("2014-12-28", 7)),
        ("when", ["2015W53"], ("2015-12-28", 7)),
        ("when", ["2025SunW7"], ("2025-02-09", 7)),
        ("week_start_date", ["2000-07-01"], ("2000-07-01", 7)),
        ("week ending", ["2000-07-07"], ("2000-07-01", 7)),
        ("time", ["2.5"], ("2020-01-03", 0)),
        *((h, ["2024-01-07"], ("2024-01-07", 7)) for h in ("data_iniSE", "WEEKSTARTDATE")),
        ("Primer día de la semana", ["2024-01-07"], ("2024-01-07", 7)),
        *((h, ["2024-01-13"], ("2024-01-07", 7)) for h in ("dt_fimSE", "último dia da semana")),
        ("semana;SE", ["2024-01-13;202402"], ("2024-01-07", 7)),
        *(("trimestre", [t], ("2023-04-01", 91)) for t in ("2023-2", "2023-II", "20232", "202302")),
        *(("when", [t], ("2023-04-01", 91)) for t in ("2º trimestre de 2023", "2T23", "Q2 2023")),
        ("trimestre", ["2023-04-01"], ("2023-04-01", 91)),
        ("semestre", ["2023.2"], ("2023-07-01", 184)),
        ("half-year", ["2023-2"], ("2023-07-01", 184)),
        ("when", ["segundo semestre de 2023"], ("2023-07-01", 184)),
        ("when", ["2023S2", "2024S1"], ("2023-07-01", 184)),
        ("bimestre", ["2023-2"], ("2023-03-01", 61)),
        ("cuatrimestre", ["2/2023"], ("2023-05-01", 123)),
        ("quincena", ["2023-4"], ("2023-02-16", 13)),
        *(("año;trimestre", [f"2023;{t}"], ("2023-04-01", 91)) for t in ("2", "II", "T2", "2º")),
        ("ano;periodo", ["2023;Abr-Jun"], ("2023-04-01", 91)),
        ("semester;year", ["2;2023"], ("2023-07-01", 184)),
        ("ano;sem", ["2023;2", "2024;1"], ("2023-07-01", 184)),
        ("when", ["2023Oct", "2023Nov"], ("2023-10-01", 31)),
        ("month", ["2023April"], ("2023-04-01", 30)),
        ("when", ["2024-01-01/2024-01-07"], ("2024-01-01", 7)),
        ("when", ["2024-01-01/2024-01-08"], ("2024-01-01", 7)),
        ("when", ["2024-01-01--2024-01-11", "2024-01-11--2024-01-20"], ("2024-01-01", 10)),
        ("when", ["2024-01-01 to 2024-01-08", "2024-01-09 to 2024-01-16"], ("2024-01-01", 8)),
        ("when", ["01/01/2024 a 07/01/2024", "08/01/2024 a 14/01/2024"], ("2024-01-01", 7)),
        ("when", ["31/12 a 13/01/2024"], ("2023-12-31", 14)),
        ("when", ["del 1 al 7 de enero de 2024"], ("2024-01-01", 7)),
        ("when", ["20240101_20240107"], ("2024-01-01", 7)),
        ("when", ["2019-07/2020-06"], ("2019-07-01", 366)),
        ("when", ["nov-jan/2024"], ("2023-11-01", 92)),
        ("when", ["2019-2020", "2021-2022"], ("2019-01-01", 731)),
        ("when", ["2015–2020", "2020–2025"], ("2015-01-01", 1826)),
        ("calendar_start_date;calendar_end_date", ["2024-01-01;2024-01-31"], ("2024-01-01", 31)),
        ("hasta;desde", ["2024-02-01;2024-01-01"], ("2024-01-01", 31)),
        ("start;end", ["2024-01-01;2024-01-01", "2024-01-02;2024-01-03"], ("2024-01-01", 1)),
        ("ano_inicio;ano_fim", ["2019;2020"], ("2019-01-01", 731)),
        ("t_start;t_end", ["0;7", "7;14"], ("2020-01-01", 7)),
        ("inicio_sintomas;fim_tratamento", ["2024-01-01;2024-01-31"], ("2024-01-01", 0)),
    ],
)
def test_what_a_row_covers(tmp_path, heading, labels, expected):
    assert covered(tmp_path, heading, *labels) == expected


@pytest.mark.parametrize(
    "label", ["Semana 07", "SE 7", "7", "7/2025", "202507", "2025W07", "2025-07"]
)
def test_spellings_of_a_week(tmp_path, label):
    for weeks, first in (("sunday", "2025-02-09"), ("iso", "2025-02-10")):
        assert covered(tmp_path, "semana", label, title="Período:2025", weeks=weeks) == (first, 7)


def test_an_assumed_week_calendar_is_announced(tmp_path):
    with pytest.warns(EndemiaWarning, match="from Sunday"):
        assert covered(tmp_path, "when", "Semana 01", year=2026)[0] == "2026-01-04"
    with pytest.warns(EndemiaWarning, match="from Monday"):
        assert covered(tmp_path, "when", "2026W01")[0] == "2025-12-29"


@pytest.mark.parametrize(
    ("heading", "labels", "options", "mention"),
    [
        ("date", ["03/04/2020", "04/04/2020"], {}, "--dates"),
        ("date", ["13/04/2020", "04/14/2020"], {}, "no date"),
        ("date", ["04/14/2020"], {"dates": "day-first"}, "day-first"),
        ("date", ["2020-01-01", ""], {}, "blank"),
        ("date", ["43831"], {}, "spreadsheet"),
        ("when", ["7/2025"], {}, "--weeks"),
        ("when", ["202301", "202313"], {}, "no month 13"),
        ("when", ["Semana 07"], {"title": "Período:2023-2024"}, "--year"),
        ("semana", ["7"], {}, "--year"),
        ("when", ["2025W53"], {"weeks": "iso"}, "no week 53"),
        ("year", ["1", "2"], {}, "counts years"),
        ("trimestre", ["2023-5"], {}, "no quarter 5"),
        ("trimestre", ["2023-01-01", "2023-02-01"], {}, "spreadsheet"),
        ("when", ["2023-II"], {}, "part of the year"),
        ("when", ["2019-2020", "2020-2021"], {}, "season"),
        ("when", ["2019/20", "2020/21"], {}, "season"),
        ("temporada", ["2019/2020"], {}, "season"),
        ("when", ["2024-01-07/2024-01-01"], {}, "ends before"),
        ("start;end", ["2024-01-01;2024-01-07", "2024-01-08;"], {}, "blank"),
    ],
)
def test_times_that_are_refused(tmp_path, heading, labels, options, mention):
    assert mention in str(refusal(covered, tmp_path, heading, *labels, **options))


def test_years_are_model_times_in_a_study_without_dates(tmp_path):
    table = read(tmp_path, "year,time\n1978,1978\n1979,1979\n")
    years, plain = (read_times(table, name, Calendar("year", None)) for name in table.columns)
    assert (years.spans, *years.start, *years.end) == (True, 1978, 1979, 1979, 1980)
    assert (plain.spans, *plain.start, *plain.end) == (False, 1978, 1979, 1978, 1979)


def test_large_plain_times_are_not_months(tmp_path):
    table = read(tmp_path, "year,n\n200000,1\n200010,2\n")
    assert read_times(table, "year", Calendar("year", None)).start[1] == 200010


@pytest.mark.parametrize(
    ("code", "name", "first", "days"),
    [
        ("2015W5", "Week 5 2015-01-26 - 2015-02-01", "2015-01-26", 7),
        ("2015WedW5", "Week 5 - 2015-01-28 - 2015-02-03", "2015-01-28", 7),
        ("2015ThuW6", "2015-02-05 - 2015-02-11", "2015-02-05", 7),
        ("2015SatW7", "Semana 7 (14/02/2015 a 20/02/2015)", "2015-02-14", 7),
        ("2022SunW51", "Week 51 - 2022-12-18 - 2022-12-24", "2022-12-18", 7),
        ("2019BiW26", "Bi-Week 26 - 2019-12-16 - 2019-12-29", "2019-12-16", 14),
        ("200402B", "March - April 2004", "2004-03-01", 61),
        ("2023Q1", "January - March 2023", "2023-01-01", 90),
        ("2023S2", "Julho - Dezembro 2023", "2023-07-01", 184),
        ("2004AprilS2", "October 2004 - March 2005", "2004-10-01", 182),
        ("2019NovS1", "November 2018 - April 2019", "2018-11-01", 181),
        ("2025NovQ2", "February - April 2025", "2025-02-01", 89),
        ("2004April", "Apr 2004 to Mar 2005", "2004-04-01", 365),
        ("2004July", "July 2004 - June 2005", "2004-07-01", 365),
        ("2004Oct", "Oct 2004-Sep 2005", "2004-10-01", 365),
        ("2025Nov", "November 2024 - October 2025", "2024-11-01", 365),
    ],
)
def test_the_periods_of_dhis2(tmp_path, code, name, first, days):
    assert covered(tmp_path, "periodid", code) == (first, days)
    assert covered(tmp_path, "periodname", name) == (first, days)


@pytest.mark.parametrize(("weeks", "system"), [("sunday", "cdc"), ("iso", "iso")])
def test_weeks_agree_with_epiweeks(weeks, system):
    for day in (date(1999, 1, 1) + timedelta(7 * k) for k in range(1600)):
        week = Week.fromdate(day, system)
        assert days_of("week", week.year, week.week, weeks)[0] == week.startdate()


@pytest.mark.parametrize(
    ("heading", "labels", "mention", "expected"),
    [
        ("when", ["2023-1", "2023-2"], "as a month", ("2023-01-01", 31)),
        ("when", ["2023S1", "2023S2"], "half a year", ("2023-01-01", 181)),
        ("when", ["2023S1", "2023S2", "2023S3"], "from Sunday", ("2023-01-01", 7)),
        ("when", ["2023April"], "financial", ("2023-04-01", 366)),
        ("when", ["2022Q4", "Jan 2023"], "another kind", ("2022-10-01", 92)),
        ("data_semana", ["2024-01-07"], "first day", ("2024-01-07", 7)),
    ],
)
def test_guesses_are_announced(tmp_path, heading, labels, mention, expected):
    with pytest.warns(EndemiaWarning, match=mention):
        assert covered(tmp_path, heading, *labels) == expected


def test_how_dates_were_read_is_on_the_receipt(tmp_path):
    table = read(tmp_path, "date,n\n13/01/24 10:30,1\n")
    read_times(table, "date", DAYS)
    told = " ".join(map(str, table.receipt.readings))
    assert all(words in told for words in ("day before the month", "time of day", "two digits"))


@pytest.mark.parametrize(
    ("start", "every", "event", "dates"),
    [
        ("2020-01-01", "1/12", "2020-08-01", ["2020-01-01", "2020-02-01", "2020-03-01"]),
        ("2019-12-15", "1/12", "2020-05-15", ["2019-12-15", "2020-01-15", "2020-02-15"]),
        ("2020-01-31", "1/12", "2020-02-29", ["2020-01-31", "2020-02-29", "2020-03-31"]),
        ("2021-01-01", "0.25", "2021-10-01", ["2021-01-01", "2021-04-01", "2021-07-01"]),
    ],
)
def test_twelfths_of_a_year_are_months(start, every, event, dates):
    study = {
        "time": {"unit": "year", "start": start, "end": 30, "every": every},
        "compartments": ["X"],
        "flows": [{"-> X": 12}],
        "events": [{"at": event, "every": "5/12", "set": {"X": 0}}],
    }
    found = endemia.load(study).run().to_dataframe()
    days = [str(day)[:10] for day in found["date"]]
    months = [12 * int(day[:4]) + int(day[5:7]) for day in days]
    after = days.index(event) + 1
    # A row shows the state before its own time's event.
    since = [(month - months[after - 1] - 1) % 5 + 1 for month in months[after:]]
    assert days[:3] == dates
    assert list(found["X"])[after:] == pytest.approx(since)


@pytest.mark.parametrize(
    "labels",
    [("2023.09", "2023.1", "2023.11"), ("2023,1", "2023,11", "2023,12"), ("2023.9", "2023.1")],
)
def test_october_without_its_zero_is_not_january(tmp_path, labels):
    assert "a spreadsheet dropped" in refusal(covered, tmp_path, "month", *labels).message


@pytest.mark.parametrize(
    "labels", [("2023.1", "2023.2"), ("2023.1", "2023.11", "2023.10"), ("2023.1", "2022.11")]
)
def test_a_month_of_one_digit_after_a_point(tmp_path, labels):
    assert covered(tmp_path, "month", *labels) == ("2023-01-01", 31)


def test_a_season_under_one_stated_year_is_told_of(tmp_path):
    with pytest.warns(EndemiaWarning, match="'Jan' follows 'Dez', but both were read as of 2023"):
        covered(tmp_path, "mes", "Nov", "Dez", "Jan", "Fev", title="Período:2023")
    for ordered in (("Mar", "Fev", "Jan"), ("Mar", "Abr", "Mai")):
        assert covered(tmp_path, "mes", *ordered, year=2023) == ("2023-03-01", 31)
