"""read_table on one table saved in many ways, against a DataFrame written out here."""

import csv
import gzip
import io
import unicodedata
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from lassokit import LassokitWarning, datasets, read_table
from lassokit.files import storage, workbook

NAMES = ["town", "sold", "area", "price", "veneer", "garage"]
VALUES = [
    ["Doña Ana, NM", datetime(2021, 3, 4), 1656.5, 215000, "None", True],
    ["Zürich", datetime(2021, 4, 15), 896.25, 1105000, "Stone", False],
    ['The "Bend"', datetime(2021, 5, 6), None, 172000, "Brick", True],
    ["Ames", datetime(2021, 11, 27), 2110.0, -244000, None, True],
    ["Zürich", datetime(2022, 1, 8), -12.125, 950, "Stone", False],
]
EXPECTED = pd.DataFrame(VALUES, columns=NAMES).astype({"sold": "datetime64[us]"})


def typed(number=str, date="%Y-%m-%d", label=str, truth=str, gap=""):
    """The rows as someone might type them."""
    styles = {str: label, bool: truth, int: number, float: number, datetime: lambda d: d.strftime(date)}
    return [[gap if v is None else styles[type(v)](v) for v in row] for row in VALUES]


def joined(rows, **style):
    out = io.StringIO()
    csv.writer(out, lineterminator="\n", **style).writerows(rows)
    return out.getvalue()


def swap(old, new):
    return lambda value: f"{value:,}".translate(str.maketrans(old, new))


ROWS = typed()
CLEAN = joined([NAMES, *ROWS])
SEMICOLONS = joined([NAMES, *typed(swap(",.", ".,"))], delimiter=";")
TABS = joined([NAMES, *ROWS], delimiter="\t")


@pytest.fixture
def read(tmp_path):
    """Save text, bytes or a workbook, and read it back."""

    def save_and_read(content, name="table.csv", **options):
        file = tmp_path / name
        if isinstance(content, openpyxl.Workbook):
            content.save(file)
        else:
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(file, **options)

    return save_and_read


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return made


def assert_expected(table):
    pd.testing.assert_frame_equal(table, EXPECTED, check_exact=True)


TEXT_FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")
    },
    "one cp1252 byte in UTF-8": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "Excel's Unicode text": TABS.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "tabs": TABS,
    "bars": joined([NAMES, *ROWS], delimiter="|"),
    "semicolons": joined([NAMES, *ROWS], delimiter=";"),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "all quoted": joined([NAMES, *ROWS], quoting=csv.QUOTE_ALL),
    "spaces before quotes": joined([NAMES, *ROWS], quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "last separator": CLEAN.replace("\n", ",\n"),
    "last separator in the header": CLEAN.replace("\n", ",\n", 1),
    "last separator in the rows": joined([NAMES, *([*row, ""] for row in ROWS)]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "comments": "# Exported: 2019-03-01\n# Source: a, b, c, d\n" + CLEAN,
    "numpy's header": "# " + CLEAN,
    "line break in a cell": CLEAN.replace("Doña Ana", "Doña\nAna"),
    "NUL and colour codes": CLEAN.replace("Ames", "\x1b[31mAmes\x1b[0m\0"),
}
ROW_FORMS = {
    "typed": [NAMES, *ROWS],
    "title": [["Sales, by town"], [], NAMES, *ROWS],
    "padded title": [["Sales"] + [""] * 5, [""] * 6, NAMES, *ROWS],
    "details above": [["Source", "survey"], ["Rows", "5"], NAMES, *ROWS],
    "group names": [["Where", "", "Values", "", "", ""], NAMES, *ROWS],
    "offset": [[], *(["", *row] for row in [NAMES, *ROWS])],
    "blank rows": [NAMES, [], *ROWS[:2], ["  "], *ROWS[2:], [""] * 6, []],
    "repeated header": [NAMES, *ROWS[:2], NAMES, *ROWS[2:]],
    "spaces": [[f" {cell}\xa0" for cell in row] for row in [NAMES, *ROWS]],
    "no-break spaces": [NAMES, *typed(label=lambda s: s.replace(" ", "\xa0"))],
    "separate accents": [NAMES, [unicodedata.normalize("NFD", cell) for cell in ROWS[0]], *ROWS[1:]],
    "capital truth values": [NAMES, *typed(truth=lambda b: str(b).upper())],
    **{
        f"gap {gap}": [NAMES, *typed(gap=gap)]
        for gap in ("NA", "n/a", "NaN", "NULL", "-", ".", "?", "#N/A", "#DIV/0!", " NA ")
    },
    **{
        f"date {date}": [NAMES, *typed(date=date)]
        for date in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%Y-%m-%dT%H:%M",
        )
    },
    **{
        name: [NAMES, *typed(number)]
        for name, number in {
            "exponents": "{:.6E}".format,
            "whole numbers with a point": "{:.3f}".format,
            "decimal commas": lambda v: str(v).replace(".", ","),
            "thousands commas": "{:,}".format,
            "thousands points": swap(",.", ".,"),
            "thousands spaces": swap(",.", "\u202f,"),
            "thousands apostrophes": swap(",", "’"),
            "minus signs": swap("-", "−"),
            "full-width digits": swap("0125.", "０１２５．"),
            "brackets": lambda v: f"({-v})" if v < 0 else str(v),
            "minus after": lambda v: f"{-v}-" if v < 0 else str(v),
            "dollars": "${:,}".format,
            "euros": lambda v: swap(",.", ".,")(v) + " €",
        }.items()
    },
}
WARNED_FORMS = {
    "units": ([NAMES, ["", "", "m²", "$", "", ""], *ROWS], "Line 2 was left out as a row of units"),
    "dashes": ([NAMES, ["-"] * 6, *ROWS], "Line 2 was left out as a row of units"),
    "totals": ([NAMES, *ROWS, ["Total", "", "4650.6", "1248950", "", ""]], "Line 7, 'Total.*footer=1"),
    "footnotes": ([NAMES, *ROWS, [], ["Source: a survey"], ["* estimated"]], "Line 8, 'Source.*footer=2"),
    "full group names": ([["a", "a", "b", "b", "c", "c"], NAMES, *ROWS], "line 1 was left out.*header="),
    "units in cells": ([NAMES, *typed("{} kg".format)], "'kg' was dropped from column 'area'"),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_forms_of_text_give_the_clean_table(read, form):
    assert_expected(read(TEXT_FORMS[form]))


@pytest.fixture(params=["commas", "semicolons", "workbook"])
def save(request):
    savers = {"commas": joined, "semicolons": lambda rows: joined(rows, delimiter=";")}
    return savers.get(request.param, lambda rows: book(data=rows))


@pytest.mark.parametrize("form", ROW_FORMS)
def test_forms_of_rows_give_the_clean_table(read, save, form):
    assert_expected(read(save(ROW_FORMS[form])))


@pytest.mark.parametrize("form", WARNED_FORMS)
def test_what_is_left_out_is_named(read, save, form):
    rows, message = WARNED_FORMS[form]
    with pytest.warns(LassokitWarning, match=message):
        assert_expected(read(save(rows)))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b\n1.234,2\n5.678,3\n", {"a": [1.234, 5.678], "b": [2, 3]}),
        ("a;b\n1.234;2,5\n5.678;3\n", {"a": [1234, 5678], "b": [2.5, 3]}),
        ("a;b\n1,234;2,5\n5,678;3\n", {"a": [1.234, 5.678], "b": [2.5, 3]}),
        ("a\tb\n1,234\t2.5\n5,678\t3\n", {"a": [1234, 5678], "b": [2.5, 3]}),
        ("a;b\n0,234;1\n5,678;3\n", {"a": [0.234, 5.678], "b": [1, 3]}),
        ('a,b\n"12,34,567",1\n5,3\n', {"a": [1234567, 5], "b": [1, 3]}),
        ("a\n1,5\n2,5\n", {"a": [1.5, 2.5]}),
        ("a\n1\n2\n", {"a": [1, 2]}),
        ("a,b\n1,2\n", {"a": [1], "b": [2]}),
        ("  a   b\n 1.5  2\n10.5  3\n", {"a": [1.5, 10.5], "b": [2, 3]}),
        ("a,tags\n1,x;y\n2,z;w\n3,x;w\n", {"a": [1, 2, 3], "tags": ["x;y", "z;w", "x;w"]}),
        ("a;b, c\n1;x, y\n2;z, w\n", {"a": [1, 2], "b, c": ["x, y", "z, w"]}),
        ("a,b\n12.5%,inf\n50 %,-Inf\n", {"a": [0.125, 0.5], "b": [np.inf, -np.inf]}),
        ("zip,month\n02134,01\n50010,12\n", {"zip": ["02134", "50010"], "month": [1, 12]}),
        ("a,b\n9007199254740993,1_0\n1,2_0\n", {"a": [2**53 + 1, 1], "b": ["1_0", "2_0"]}),
        ("a,b,c\n1,+,Na\n2,-,K\n", {"a": [1, 2], "b": ["+", "-"], "c": ["Na", "K"]}),
        ("a,b\nGood,1\nAverage,2\nAverage,3\n", {"a": ["Good", "Average", "Average"], "b": [1, 2, 3]}),
        (
            "a,b,c\nx,,\ny,2,3\nz,,\n",
            {"a": ["x", "y", "z"], "b": [np.nan, 2, np.nan], "c": [np.nan, 3, np.nan]},
        ),
        ("a,2019,2020\nx,1,7\ny,3,4\n", {"a": ["x", "y"], "2019": [1, 3], "2020": [7, 4]}),
        ("#,b\n1,Нуру\n2,搐累 ✅\n", {"#": [1, 2], "b": ["Нуру", "搐累 ✅"]}),
        (
            "a,b\n1960 Feb,1\n1960 Mar,2\n1961 May,3\n",
            {"a": ["1960 Feb", "1960 Mar", "1961 May"], "b": [1, 2, 3]},
        ),
        ("a,b\n1,1\n-1,-1\n1,1\n1,1\n", {"a": [1, -1, 1, 1], "b": [1, -1, 1, 1]}),
        ("a,b\n1,\n2,NA\n", {"a": [1, 2], "b": [np.nan, np.nan]}),
        ("a,b\n1,true\n2,\n", {"a": [1, 2], "b": pd.array([True, None], dtype="boolean")}),
    ],
)
def test_small_files_that_mean_one_thing(read, content, expected):
    pd.testing.assert_frame_equal(read(content), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("content", "message", "options", "column"),
    [
        ("a;b\n7;1\n1.234;2\n", "Line 3 has '1.234'.*1.234, or.*1234", {"decimal": ","}, [7, 1234]),
        ('a,b\n7,1\n"1,234",2\n', "Line 3 has '1,234'.*decimal=", {"decimal": "."}, [7, 1234]),
        ("a,b\nΑθήνα,1\n".encode("cp1253"), "line 2 has.*encoding=", {"encoding": "cp1253"}, ["Αθήνα"]),
        ("5,1.5\n7,9\n2,4\n", "Line 1 looks like data.*header=False", {"header": False}, [5, 7, 2]),
        ("5,1.5\n7,9\n2,4\n", "header=1", {"header": 1}, [7, 2]),
    ],
)
def test_an_error_names_the_option_that_settles_it(read, content, message, options, column):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options).iloc[:, 0].tolist() == column


@pytest.mark.parametrize(
    ("cells", "message", "options", "column"),
    [
        ("1|2|refused|4", "'refused' on line 4", {"na_values": "refused"}, [1, 2, np.nan, 4]),
        ("about 3|2|5|4", "'about 3' on line 2", {"na_values": ["about 3", 5]}, [np.nan, 2, np.nan, 4]),
        ("1|None|None|None|4", "'None' on line 3", {"na_values": "None"}, [1, np.nan, np.nan, np.nan, 4]),
        ("0|1|2|3+", r"'3\+' on line 5", {"text": "a"}, ["0", "1", "2", "3+"]),
        ("1.5|2.5|3,5", "'3,5' on line 4", {"text": "a"}, ["1.5", "2.5", "3,5"]),
        ("1 kg|2 kg|3 lb", "'3 lb' on line 4", {"text": "a"}, ["1 kg", "2 kg", "3 lb"]),
        ("10%|20%|30", "'30' on line 4", {"text": "a"}, ["10%", "20%", "30"]),
        ("Oak|OAK|Oak", "'OAK' on line 3, and also 'Oak'", {"text": "a"}, ["Oak", "OAK", "Oak"]),
        ("Oak|Oak|Oak.", r"'Oak\.' on line 4", {"text": "a"}, ["Oak", "Oak", "Oak."]),
        ("Oak|Oak|Ｏａｋ", "on line 4", {"text": "a"}, ["Oak", "Oak", "Ｏａｋ"]),
        ("l'a|l'a|l’a", "on line 4", {"text": "a"}, ["l'a", "l'a", "l’a"]),
        ("EU|NA|AS", "'NA' on line 3", {"text": "a"}, ["EU", "NA", "AS"]),
        ("01/02/2024", "day_first=", {"day_first": True}, [datetime(2024, 2, 1)]),
        ("01/02/2024", "'01/02/2024' on line 2", {"day_first": False}, [datetime(2024, 1, 2)]),
        ("1|2|4|Total", "footer=0", {"footer": 1}, [1, 2, 4]),
    ],
)
def test_a_warning_names_the_option_that_settles_it(read, cells, message, options, column):
    content = "a;b\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells.split("|")))
    with pytest.warns(LassokitWarning, match=message):
        read(content)
    np.testing.assert_equal(read(content, **options)["a"].tolist(), column)


@pytest.mark.parametrize(
    ("content", "message", "columns"),
    [
        ("a,a,a_2\n1,2,3\n", "'a' is repeated", {"a": [1], "a_3": [2], "a_2": [3]}),
        ("town\nNew York\nAmes\n", "No column holds numbers", {"town": ["New York", "Ames"]}),
        ("a,b\nx,y\nz,w\n", "No column holds numbers", {"a": ["x", "z"], "b": ["y", "w"]}),
        ("a,,c\n1,2,3\n", "Column 2 has a value on line 2", {"a": [1], "column_2": [2], "c": [3]}),
        ("a,b,c\n1,2,3\n4,5\n", "Line 3 has fewer", {"a": [1, 4], "b": [2, 5], "c": [3, np.nan]}),
        ("a,b\nr1,1,2\nr2,3,4\n", "row name", {"a": [1, 3], "b": [2, 4]}),
        ("a,b\n1,2\n2,3\n4,1\n7,6\n", "Line 5 is the sum", {"a": [1, 2, 4, 7], "b": [2, 3, 1, 6]}),
        ("400,410,420\n1,5,2\n", "evenly spaced", {"400": [1], "410": [5], "420": [2]}),
        ("a;b\n1.5;1,2\n", "decimal point, but 'b'", {"a": [1.5], "b": [1.2]}),
        ("a,b\nPlzeň,1\n".encode("cp1250"), "line 2 has 'Plzeò'.*encoding=", {"a": ["Plzeò"], "b": [1]}),
    ],
)
def test_doubtful_layouts_are_read_with_a_warning(read, content, message, columns):
    with pytest.warns(LassokitWarning, match=message):
        np.testing.assert_equal(read(content).to_dict("list"), columns)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ('a,b\n1,"x\ny"\n\n2,z\n3,Ames, IA\n4,w\n', {}, "Line 6 has 3 cells"),
        ('a,b\n1,x\n2,"y\n3,z\n4,w\n', {}, "Line 3 opens a quote"),
        ('a,b\n1,"x\n2,y\n3,"z"\n4,w\n', {}, "Line 2 opens a quote"),
        (b"\xd0\xcf\x11\xe0rest", {}, "damaged workbook"),
        (b"PK\x03\x04rest", {}, "damaged workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:40], {}, "cut short"),
        (bytes(range(256)) * 4, {}, "not a text file"),
        ("<!DOCTYPE html>\n<p>Not found", {}, "web page"),
        ('[{"a": 1}]', {}, "JSON"),
        (CLEAN, {"encoding": "ascii"}, "Line 2 is not ascii"),
        (CLEAN, {"encoding": "greek-ish"}, "no encoding"),
        (CLEAN, {"sheet": "data"}, "no sheets"),
        (CLEAN, {"text": "Town"}, "the columns are"),
        (CLEAN, {"header": 99}, "nothing from line 99"),
        ("\n" + CLEAN, {"header": 1}, "Line 1 is blank"),
        (CLEAN, {"header": 0}, "count from 1"),
        (CLEAN, {"footer": -1}, "whole number"),
        (CLEAN, {"separator": "tab"}, "one character"),
        (CLEAN, {"decimal": ";"}, "decimal must"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_stray_word_far_down_is_found(read):
    lines = [f"{i},{i / 7}" for i in range(60_000)]
    lines[51_234] = "51234,l.5"
    with pytest.warns(LassokitWarning, match="'l.5' on line 51236"):
        assert read("a,b\n" + "\n".join(lines))["a"].tolist() == list(range(60_000))


def test_what_changes_below_the_first_rows_is_not_misread(read):
    top = "a;b;c;d\n" + "1;2,5;123;7\n" * 300
    table = read(top + "1.000;1.234,5;012;NA\n")
    np.testing.assert_equal(table.iloc[-1].tolist(), [1000, 1234.5, "012", np.nan])
    with pytest.raises(ValueError, match=r"Line 302 has '1\.000'"):
        read("a;b\n" + "1;2\n" * 300 + "1.000;2\n")


def test_floats_and_the_index_survive_pandas(read):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.normal(size=(50, 3)) * [1e-200, 1, 1e200], columns=list("abc"), index=range(7, 57)
    )
    for style in ({}, {"sep": ";", "decimal": ","}):
        pd.testing.assert_frame_equal(read(table.to_csv(**style)), table, check_exact=True)


def test_options_settle_the_layout_and_the_codes(read):
    table = read("x:y\na:b\n1:-999.0\n2:5\nend:here\n", separator=":", header=2, footer=1, na_values=-999)
    np.testing.assert_equal(table.to_dict("list"), {"a": [1, 2], "b": [np.nan, 5]})


def test_the_files_name_does_not_matter(read):
    assert_expected(read(TABS, name="é 仇 (copy 2).CSV"))
    assert_expected(read(book(data=[NAMES, *VALUES]), name="é 仇 (copy 2).XLSX"))


def test_a_workbooks_own_numbers_are_never_ambiguous(read):
    table = read(book(data=[["a", "b"], [1.234, 1.234], [5.678, "2,5"]]))
    assert table.to_dict("list") == {"a": [1.234, 5.678], "b": [1.234, 2.5]}


def test_the_sheet_with_the_table_is_found(read):
    made = book(
        notes=[["Read me"], ["area", "in square feet"], ["price", "in dollars"]],
        data=[NAMES, *VALUES],
        end=[],
    )
    made.epoch = CALENDAR_MAC_1904
    assert_expected(read(made))


def test_several_tables_are_named(read):
    made = book(first=[NAMES, *VALUES], second=[["a", "b"], [1, 2], [3, 4]])
    with pytest.warns(LassokitWarning, match="'first', 'second'.*sheet="):
        assert_expected(read(made))
    assert read(made, sheet="second")["b"].tolist() == [2, 4]
    with pytest.raises(ValueError, match="'first', 'second'"):
        read(made, sheet="third")
    made["first"].sheet_state = "hidden"
    assert list(read(made)) == ["a", "b"]


def test_formulas_without_results_are_named(read):
    with pytest.warns(LassokitWarning, match="B2 have no stored result"):
        read(book(data=[["a", "b"], [1, "=A2*2"], [2, 4]]))


def test_other_zip_files_and_missing_files(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "table.ods", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    with pytest.raises(ValueError, match=r"Cannot read table\.ods"):
        read_table(tmp_path / "table.ods")
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match="path of a file"):
        read_table(EXPECTED)


def test_a_file_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    file = tmp_path / "huge.csv"
    with file.open("wb") as sparse:
        sparse.truncate(storage.MAX_BYTES + 1)
    monkeypatch.setattr(type(file), "read_bytes", None)
    with pytest.raises(ValueError, match="limit of 1 GB"):
        read_table(file)


def test_the_limits_apply_after_unpacking(read, monkeypatch):
    rows = [["a", "b"]] + [[1, 2]] * 3000
    monkeypatch.setattr(workbook, "MAX_CELLS", 5000)
    with pytest.raises(ValueError, match="limit of 5,000 cells"):
        read(book(data=rows))
    monkeypatch.setattr(storage, "MAX_BYTES", 100_000)
    for content in (book(data=rows), gzip.compress(joined(rows * 10).encode())):
        with pytest.raises(ValueError, match="GB"):
            read(content)


def test_ames_needs_no_options():
    X, y = datasets.ames()
    pd.testing.assert_frame_equal(read_table(datasets.path("ames"))[[*X, y.name]], X.join(y))


def test_the_cancer_file_needs_no_options(shared_file):
    file = shared_file("cancer_reg.csv")
    pd.testing.assert_frame_equal(read_table(file), pd.read_csv(file, encoding="latin-1"))
