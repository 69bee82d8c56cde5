"""Files as people save them, against the values that were put in."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyctrl import InputError
from pyctrl.core.tables import TableFormat, read_table

UNITS = {"flow": "kg/s", "P_wh": "Pa"}
NAN = np.nan
IN_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def read(tmp_path):
    def read_file(content, wanted=UNITS, others=(), **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, wanted, TableFormat(**options), others=others)

    return read_file


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


SAME_AS_CLEAN = {
    "clean": "time,flow,P_wh\n0,1.5,2e5\n60,,250000",
    "semicolons": "time;flow;P_wh\r\n0;1,5;200.000\r\n60;#N/A;250.000,0\r\n",
    "quoted commas": 'time,flow,P_wh\n0,"1,5","200 000"\n60,Bad,"250 000"\n',
    "thousands": 'time,flow,P_wh\n0,1.5,"200,000"\n60,I/O Timeout,"250,000"\n',
    "spaces": "time  flow P_wh\n0   1.5 2e5\n60  NaN 2.5e5\n",
    "titles": "sep=;\nWell 7, May\nTime;12:00\n\ntime;flow;P_wh;\n;;;\n"
    "0;1.5;2e5;\n60;;25e4;\nEnd\n",
    "other names": " TIME , Flow ,p wh\n0,1.5,2e5\n60,-,2.5e5\n",
    "header units": "time (min),flow [t/h],P_wh [bar]\n0,5.4,2\n1,,2.5\n",
    "capital units": "TIME [MIN],FLOW [KG/H],P_WH [KPA]\n0,5400,200\n1,,250\n",
    "unit row": "time,flow,P_wh\nLog time,Oil flow,Well head\nms,kg/s,bar\n0,1.5,2\n6e4,,2.5",
    "units above": "min,kg/min,bar\ntime,flow,P_wh\n0,90,2\n1,,2.5\n",
    "cell units": "time_s,flow,P_wh\n0,90 kg/min,2 bar\n1 min,,250kPa\n",
    "gauge": "t,flow,P_wh [barg]\n0,1.5,0.98675\n60,,1.48675\n",
    "newest first": "time,flow,P_wh\n60,,2.5e5\n0,1.5,2e5\n",
    "joined files": "time,flow,P_wh\n0,1.5,2e5\n# second day\ntime,flow,P_wh\n60,,2.5e5\n",
    "quality": "time,flow,flow quality,P_wh\n0,1.5,Good,2e5\n60,0,Bad,2.5e5\n",
    "unnamed stamps": ",flow,P_wh\n2024-02-29T23:59:30Z,1.5,2e5\n2024-03-01T01:00:30+01:00,,25e4",
    "month names": "Timestamp,flow,P_wh\n29-Feb-24 11:59:30 PM,1.5,2e5\n1-Mar-24 12:00:30 AM,,25e4",
    "date apart": "Date;Time;flow;P_wh\n29.02.2024;23:59;1,5;2e5\n01.03.2024;00:00;;25e4\n",
    "one day": "time,flow,P_wh\n01/02/2024 10:00,1.5,2e5\n01/02/2024 10:01,,25e4\n",
    "clock": "time,flow,P_wh\n0:00:00,1.5,2e5\n0:01:00,,25e4\n",
    "workbook": workbook(
        Notes=[["Exported by Åse"]],
        Log=[
            [],
            [None, "Well 7"],
            [None, "Time", "flow", "P_wh [bar]"],
            [None, datetime(2024, 2, 1), "1,5", 2],
            [None, datetime(2024, 2, 1, 0, 1), "#N/A", 2.5],
        ],
    ),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_each_form_gives_the_clean_values(read, form):
    table = read(SAME_AS_CLEAN[form])
    assert_allclose(table.time, [0, 60])
    assert_allclose(table.columns["flow"], [1.5, NAN])
    assert_allclose(table.columns["P_wh"], [2e5, 2.5e5])
    assert_allclose(table.valid("flow"), [[0], [1.5]])


@pytest.mark.parametrize(
    ("content", "asks_for", "options", "time", "flow"),
    [
        ("time;flow\n0;1,234\n", "decimal", {"decimal": ","}, [0], [1.234]),
        ("time\tflow\n0\t1.234\n", "decimal", {"decimal": ","}, [0], [1234]),
        (
            "time,flow\n1/2/2024,1\n2/2/2024,2",
            "date_order",
            {"date_order": "mdy"},
            [0, 31 * 86400],
            [1, 2],
        ),
        ("time,flow\n00:00,1\n01:30,2", "units", {"units": {"time": "min"}}, [0, 90], [1, 2]),
        ("time,flow [kgs]\n0,60", "units", {"units": {"flow": "kg/min"}}, [0], [1]),
        ("time,flow\n1700000000,1\n1700000005,2", "origin", {"origin": "first"}, [0, 5], [1, 2]),
        ("time,flow\n08:00:00,1\n08:00:05,2", "origin", {"origin": "07:59:00"}, [60, 65], [1, 2]),
        ("x,flow\n0,1", "time_column", {"time_column": "x"}, [0], [1]),
        ("time,flow\n0,kaputt\n1,-9999", "gaps", {"gaps": ["Kaputt", -9999]}, [0, 1], [NAN, NAN]),
        (
            workbook(A=[["time", "flow"], [0, 1]], B=[["time", "flow"], [0, 2]]),
            *("sheet", {"sheet": "B"}, [0], [2]),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isidentifier() else "",
)
def test_a_doubt_names_the_option_that_settles_it(read, content, asks_for, options, time, flow):
    with pytest.raises(InputError, match=rf"log\.csv: .*{asks_for} \(--"):
        read(content)
    table = read(content, **options)
    assert_allclose(table.time, time)
    assert_allclose(table.columns["flow"], flow)


@pytest.mark.parametrize(
    ("day", "clock"),
    [
        ("2024-03-31", ["01:00", "01:30", "03:00", "03:30", "04:00"]),
        ("2024-10-27", ["02:00", "02:30", "02:00", "02:30", "03:00"]),
    ],
)
def test_a_change_of_the_clock_needs_the_time_zone(read, day, clock):
    content = "time,flow\n" + "".join(f"{day} {time},{k}\n" for k, time in enumerate(clock))
    with pytest.raises(InputError, match="time_zone"):
        read(content)
    table = read(content, time_zone="Europe/Oslo")
    assert_allclose(table.time, 1800 * np.arange(5))
    assert table.origin == datetime.fromisoformat(f"{day}T00:00").replace(tzinfo=UTC)


def test_the_origin_may_be_any_moment(read):
    table = read("time,flow\n2024-03-01 10:00,1\n2024-03-02 10:00,2", origin="2024-03-01 11:00")
    assert_allclose(table.time, [-3600, 23 * 3600])
    assert table.origin == datetime(2024, 3, 1, 11)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,flow\n", "no rows"),
        ("0,1\n1,2\n", "no column 'time'"),
        ("time,flow\n0,1,5\n", "Line 2 has 3 cells.*semicolons"),
        ("time,flow,P_wh\n0,1,2\n1,2\n", "Line 3 has 2 cells"),
        ("time;flow\n0;1,5\n1;2.5\n", "Line 3, column 'flow': '2.5'.*decimal mark"),
        ("time,flow\n0,1\n2,1\n1,1\n3,1", "Line 4.*out of order"),
        ("time,flow\n0,1\n,2\n", "Line 3.*no time"),
        ("time,flow\n0,1\nTotal,1\n", "Line 3.*'Total' is no time"),
        ("time,flow\n0,1_0\n", "Line 2.*not a number"),
        ("time,flow\n0,1e999\n", "too large"),
        ("time,flow [bar]\n0,1\n", "'bar' does not convert to 'kg/s'"),
        ("time,flow\ns,kgs\n0,1\n", "'kgs' is not a known unit"),
        ("time,flow [t/h]\ns,kg/s\n0,1\n", "both 't/h' and 'kg/s'"),
        ("time,flow,flow\n0,1,2\n", "Columns 2 and 3"),
        ("time,flow\n2024-03-01 10:00,1\n2024-03-01 10:00,2", "Line 3.*twice"),
        ("time,flow\n2024-02-28,1\n2024-02-30,2", "Line 3.*no date"),
        ("time,flow\n2024-02-28 10:00Z,1\n2024-02-28 11:00,2", "Line 3.*UTC offset"),
        ('time,flow,note\n0,1,a\n1,2,"b\n2,3,c\n', "Line 3 has a quote"),
        (b"PK\x03\x04 cut short", "workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_letter_case_tells_names_apart_where_it_must(read):
    table = read("t,T,Q,p,P\n0,1,2,3,4\n", {"q": "", "p": "", "P": ""}, others=["Q"])
    assert {name: values[0] for name, values in table.columns.items()} == {"p": 3, "P": 4}
    assert table.unused == ("T", "Q")


def test_subscripts_are_no_units(read):
    wanted = {"u[1]": "kg/s", "u[2]": "kg/s", "A[1,2]": "1", "T": "K"}
    table = read("time;U[1];u[2] [g/s];A[1, 2] [%];T [deg C]\n0;1;2;50;20\n", wanted)
    assert_allclose([values[0] for values in table.columns.values()], [1, 0.002, 0.5, 293.15])


@IN_FOLDER
@given(
    values=st.lists(st.none() | st.floats(-1e9, 1e9), min_size=1, max_size=8),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Brønn 7; test, 2"], []]]),
    gap=st.sampled_from(["", "Bad", "#N/A", "NULL", "No Data"]),
    stamp=st.sampled_from(["", "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]),
)
def test_any_mix_of_forms_gives_the_values_that_were_written(
    read, values, encoding, delimiter, mark, ending, quoting, title, gap, stamp
):
    seconds = 40_000.5 * np.arange(len(values)) // 1
    start, text = datetime(2024, 12, 30, 7), io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([*title, ["Time", "T [°C]", "remark"]])
    for time, value in zip(seconds, values, strict=True):
        when = (start + timedelta(seconds=time)).strftime(stamp) or f"{time:.1f}".replace(".", mark)
        writer.writerow([when, gap if value is None else f"{value:.17e}".replace(".", mark), "a,b"])
    table = read(text.getvalue().encode(encoding), {"T": "K"})
    assert_allclose(table.time, seconds)
    assert_allclose(table.columns["T"], np.array(values, dtype=float) + 273.15, atol=1e-9)


@IN_FOLDER
@given(
    values=st.lists(st.integers(-(10**8), 10**8) | st.integers(0, 9999), min_size=1, max_size=3),
    places=st.integers(0, 4),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    grouped=st.booleans(),
)
def test_separators_are_read_rightly_or_asked_about(read, values, places, marks, grouped):
    numbers = [value / 10**places for value in values]
    cells = [
        f"{n:{',' * grouped}.{places}f}".translate(str.maketrans(",.", marks)) for n in numbers
    ]
    content = "time;flow\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells))
    try:
        table = read(content)
    except InputError:
        table = read(content, decimal=marks[1])
    assert_allclose(table.columns["flow"], numbers)


@settings(IN_FOLDER, max_examples=300)
@given(
    header=st.sampled_from(["", "time,flow\n", "Date;Time;flow\n", "time,flow\n2024-01-01,1\n"]),
    pieces=st.lists(
        st.sampled_from([*'019,;.:-+e/ \t"#[]\n\n', "2024-01-31", "31 Feb 24", "12:30", "Bad", "h"])
    ),
)
def test_nonsense_gives_a_table_or_a_message(read, header, pieces):
    try:
        table = read(header + "".join(pieces))
    except InputError:
        return
    assert np.isfinite(table.time).all()
    assert (np.diff(table.time) >= 0).all()
