"""Files as other programs write them: R, NumPy, Qualtrics, Eurostat, Stata, SAS, archives and servers."""

import bz2
import gzip
import http.server
import io
import lzma
import sys
import tarfile
import threading
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lassokit import LassokitWarning, read_table
from lassokit.files import storage
from tools.course import ROOT

SAMPLES = Path(__file__).parent / "samples"  # DOSES, in formats that pandas cannot write
DOSES = pd.DataFrame({"dose": [0, 1.5, np.nan, 4.25], "age": [30, 41, 25, 52], "site": ["a", "b", None, "a"]})
CSV = DOSES.to_csv(index=False).encode()
XY = {"x": [1.5, 3.5, 6.5, 8.5], "y": [7, 2, 9, 4]}
BODY = "1.5 7\n3.5 2\n6.5 9\n8.5 4\n"


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        file = tmp_path / "table"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(file, **options)

    return save_and_read


def assert_holds(table, columns):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), pd.DataFrame(columns), check_dtype=False)


def written(method, **options):
    buffer = io.BytesIO()
    method(buffer, **options)
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


CARS = '1.5   7\t"ford, ltd 2"\n3.5   2\t"amc"\n6.5   9\t"vw golf"\n8.5   4\t"amc"\n'
WITH_CARS = XY | {"car": ["ford, ltd 2", "amc", "vw golf", "amc"]}


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("x y car\n" + CARS, WITH_CARS),
        ("x\ty\tcar\n" + CARS, WITH_CARS),
        ("x\ty\n1.5\t7\n3.5\t\t2\n6.5\t9\n8.5\t4\n", XY),
        ("x y\n" + BODY.replace(".", ","), XY),
        ("# x y\n" + BODY, XY),
        ("# x,y\n" + BODY, XY),
        ("# Run 12, at 300 K\n# x y\n" + BODY, XY),
        ("# Run 12, at 300 K\nx y\n" + BODY, XY),
        ("% x y\n" + BODY, XY),
        ("site name\tx\nSite 1\t2.5\nSite 2\t3.5\n", {"site name": ["Site 1", "Site 2"], "x": [2.5, 3.5]}),
        ("at\tx\n1 2\t2.5\n3 4\t3.5\n5 6\t1\n", {"at": ["1 2", "3 4", "5 6"], "x": [2.5, 3.5, 1]}),
        ("a,b\nSite 1,5\nSite 2,7\nSite 3,8\n", {"a": ["Site 1", "Site 2", "Site 3"], "b": [5, 7, 8]}),
        ("a, b\n1, 5\n2, 7\n4, 8\n", {"a": [1, 2, 4], "b": [5, 7, 8]}),
        ("sex,x\n1. Male,1\n1. Male,2\n", {"sex": ["1. Male"] * 2, "x": [1, 2]}),
        ("a,x\n" + "1 Yes,1\n2 No,2\n" * 2, {"a": ["1 Yes", "2 No"] * 2, "x": [1, 2] * 2}),
        ('a,b\n"1,2","2,1"\n3,"7,25"\n', {"a": [1.2, 3], "b": [2.1, 7.25]}),
        ('a,b\n"1,5",1\n3,2\n"2,5",7\n', {"a": [1.5, 3, 2.5], "b": [1, 2, 7]}),
    ],
)
def test_text_that_needs_no_warning(read, content, columns):
    assert_holds(read(content), columns)


PROSE = "A study of 4 gauges, made in 1998\nTwo words\nB0  -0.26  0.23\nThe model is a straight line\n\n"
QUALTRICS = 'x,y\nHow many hours did you sleep?,Age\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'


@pytest.mark.parametrize(
    ("content", "message", "columns"),
    [
        (PROSE + "Data:  x  y\n" + BODY, "Line 4.*prose.*header=6", XY),
        (PROSE + "x  y\n" + BODY, "Line 4.*prose.*header=6", XY),
        ("Gauges, as they stood in May\nx,y\n" + BODY.replace(" ", ","), "line 1 was left out", XY),
        ("Gauges, dials, and so on\nx,y\n" + BODY.replace(" ", ","), "line 1 was left out", XY),
        (QUALTRICS + BODY.replace(" ", ","), "(?s)Line 2 was left out.*Line 3 was left out", XY),
        ("x y\n" + BODY + "Source: a made-up survey\n", "Line 6", XY),
        (
            '"town" "x"\n"1" "Ash, OR" 1.5\n"2" "Elm, TX" 3\n"3" "Oak, NY" 2\n',
            "row name",
            {"town": ["Ash, OR", "Elm, TX", "Oak, NY"], "x": [1.5, 3, 2]},
        ),
        (
            "unit,geo\\TIME_PERIOD\t2021 \t2020 \nPC,AA\t: c\t4.5 \nPC,BB\t7.2 bp\t: \nPC,CC\t3 \t1 e\n",
            "flags, as on line 2",
            {
                "unit,geo\\TIME_PERIOD": ["PC,AA", "PC,BB", "PC,CC"],
                "2021": [np.nan, 7.2, 3],
                "2020": [4.5, np.nan, 1],
            },
        ),
        ('a,x\n"1,2",1.5\n3,2\n,4\n', "'1,2' on line 2.*lists", {"a": ["1,2", "3", None], "x": [1.5, 2, 4]}),
        ("a;x\n1,2,4;1,5\n3;2\n", "'1,2,4' on line 2.*lists", {"a": ["1,2,4", "3"], "x": [1.5, 2]}),
    ],
)
def test_text_that_needs_a_judgement(read, content, message, columns):
    with pytest.warns(LassokitWarning, match=message):
        assert_holds(read(content), columns)


def test_the_advised_options_settle_it(read):
    assert_holds(read(PROSE + "Data:  x  y\n" + BODY, header=6), XY)
    assert read('a,x\n"1,2",1\n3,2\n', decimal=",")["a"].tolist() == [1.2, 3]
    assert read('a,x\n"1,2",1\n3,2\n', text="a")["a"].tolist() == ["1,2", "3"]


@pytest.mark.parametrize("above", ["", "# made by a script of mine\n", "Gauges\n"])
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_file_with_no_names_loses_no_row(read, above, separator):
    content = above + BODY.replace(" ", separator)
    with pytest.raises(ValueError, match="If it is, give header=False"):
        read(content)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*Gauges")
        assert_holds(read(content, header=False), {"x1": XY["x"], "x2": XY["y"]})


def test_advice_does_not_throw_a_value_away(read):
    with pytest.warns(LassokitWarning, match="'<5'") as said:
        read("a,b\n7,1\n<5,2\n9,4\n")
    assert "na_values" not in str(said[0].message)


@pytest.mark.parametrize("seed", range(20))
def test_whatever_savetxt_writes_comes_back(read, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rng.integers(3, 30), rng.integers(2, 6))) * 10.0 ** rng.integers(-3, 6)
    names = [f"v{j}" for j in range(values.shape[1])]
    delimiter = str(rng.choice([" ", ",", "\t", ";", "   ", ", "]))
    heading = {"header": delimiter.join(names), "comments": str(rng.choice(["# ", ""]))}
    table = read(written(np.savetxt, X=values, delimiter=delimiter, **heading))
    assert list(table) == names
    np.testing.assert_array_equal(table, values)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(written(DOSES.to_stata, write_index=False, version=114), id="Stata 10"),
        pytest.param(written(DOSES.to_stata, write_index=False, version=118), id="Stata 14"),
        *(pytest.param((SAMPLES / f"doses.{kind}").read_bytes(), id=kind) for kind in ("xls", "ods", "xpt")),
        pytest.param(bz2.compress(CSV), id="bzip2"),
        pytest.param(lzma.compress(CSV), id="xz"),
        pytest.param(zipped({"d/doses.csv": CSV, "__MACOSX/d/._doses.csv": "", "README": "Hi"}), id="zip"),
        pytest.param(zipped({"doses.ods": (SAMPLES / "doses.ods").read_bytes()}), id="zipped workbook"),
        pytest.param(gzip.compress(written(DOSES.to_stata, write_index=False), mtime=0), id="gzipped Stata"),
    ],
)
def test_other_formats(read, content):
    table = read(content)
    assert_holds(table, DOSES)
    assert table["dose"][0] == 0


def test_formats_with_an_optional_reader(read):
    pytest.importorskip("pyarrow")
    assert_holds(read(written(DOSES.to_parquet)), DOSES)
    assert_holds(read(written(DOSES.to_feather)), DOSES)


def test_spss_is_read_or_its_reader_is_named(monkeypatch):
    try:
        assert_holds(read_table(SAMPLES / "doses.sav"), DOSES)
    except ModuleNotFoundError as error:
        assert error.name == "pyreadstat"
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ModuleNotFoundError, match="SPSS file needs pyreadstat: pip install pyreadstat"):
        read_table(SAMPLES / "doses.sav")


def test_options_on_a_file_with_types(read):
    table = pd.DataFrame({"age": [30, 99, 25, 52], "ward": [1, 2, 1, 7], "sex": [1, 2, 2, 1]})
    labels = {"age": {99: "refused"}, "sex": {1: "male", 2: "female"}}
    content = written(table.to_stata, write_index=False, value_labels=labels)
    with pytest.warns(LassokitWarning, match=r"'age' has numbers.*na_values=\['refused'\]"):
        read(content)
    found = read(content, na_values=["refused", 7])
    np.testing.assert_equal(found[["age", "ward"]].to_numpy().T, [[30, np.nan, 25, 52], [1, 2, 1, np.nan]])
    assert found["sex"].tolist() == ["male", "female", "female", "male"]
    assert read(content, na_values="refused", text="ward")["ward"].tolist() == ["1", "2", "1", "7"]
    with pytest.raises(ValueError, match=r"Stata file.*Leave out header="):
        read(content, header=2)
    with pytest.raises(ValueError, match="starts as a Stata file"):
        read(content[:150])


def test_a_file_of_an_archive_is_chosen_by_name(read):
    content = zipped({"train.csv": CSV, "test.csv": "x,y\n" + BODY.replace(" ", ",")})
    with pytest.raises(ValueError, match=r"sheet= one of \['train.csv', 'test.csv'\]"):
        read(content)
    assert_holds(read(content, sheet="test.csv"), XY)


@pytest.mark.parametrize(
    ("content", "way_out"),
    [
        (gzip.compress(b"RDX3\nX\n", mtime=0), "write.csv"),
        (written(np.save, arr=np.eye(2)), "numpy.load"),
        (written(DOSES.to_pickle), "read_pickle"),
        (b"@relation r\n@attribute a real\n@data\n1\n", "loadarff"),
        (tarfile.TarInfo("a.csv").tobuf(), "tar archive"),
    ],
    ids=["R", "NumPy", "pickle", "ARFF", "tar"],
)
def test_a_foreign_format_is_named_with_the_way_out(read, content, way_out):
    with pytest.raises(ValueError, match=way_out):
        read(content)


def test_a_stray_cell_in_a_far_corner_is_refused_before_memory_is_set_aside(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", 1
    with pytest.raises(ValueError, match="stray cell"):
        read(written(book.save))


@pytest.fixture
def server(monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/absent.csv":
                return self.send_error(404)
            self.send_response(200)
            if self.path != "/unsized.csv":
                self.send_header("Content-Length", str(len(CSV)))
            self.end_headers()
            return self.wfile.write(CSV[:-9] if self.path == "/cut.csv" else CSV)

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_a_web_address(server, monkeypatch):
    assert_holds(read_table(f"{server}/my doses.csv?raw=true"), DOSES)
    with pytest.raises(FileNotFoundError, match="404"):
        read_table(f"{server}/absent.csv")
    with pytest.raises(FileNotFoundError, match="bytes arrived"):
        read_table(f"{server}/cut.csv")
    monkeypatch.setattr(storage, "MAX_BYTES", 20)
    for name in ("doses.csv", "unsized.csv"):
        with pytest.raises(ValueError, match="limit"):
            read_table(f"{server}/{name}")


NOISE = np.random.default_rng(0).uniform(10, 50, 40).round(1)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("row.names", np.arange(1, 41), r"'row.names' counts the rows.*drop\(columns='row.names'\)"),
        ("Unnamed: 0", np.arange(40), "counts the rows"),
        ("patient_id", np.arange(40) * 3 + 1000, "identifier"),
        ("co", np.r_[-200, -200, NOISE[2:] * 40], r"-200 in 2 of its 40 rows.*na_values=\[-200\]"),
        ("age", np.r_[999, NOISE[1:]], r"na_values=\[999\]"),
        ("answer", np.r_[-9, -8, -9, np.arange(37) % 5 + 1], r"na_values=\[-9, -8\]"),
    ],
)
def test_a_column_that_would_spoil_a_fit_is_named_and_left_as_it_is(read, name, values, message):
    with pytest.warns(LassokitWarning, match=message):
        table = read(pd.DataFrame({name: values, "x": NOISE[::-1], "y": NOISE}).to_csv(index=False))
    np.testing.assert_array_equal(table[name], values)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("week", np.arange(1, 41)),
        ("year", np.arange(1981, 2021)),
        ("ward_id", np.arange(40) % 5),
        ("contrast", np.arange(40) % 3 - 1),
        ("sign", np.arange(40) % 2 * 2 - 1),
        ("score", np.r_[99, 99, NOISE[2:] + 40]),
        ("change", np.r_[-10, -10, np.arange(38) - 9]),
        ("income", np.r_[1000, NOISE[1:]]),
    ],
)
def test_honest_columns_raise_no_alarm(read, name, values):
    table = read(pd.DataFrame({name: values, "x": NOISE[::-1], "y": NOISE}).to_csv(index=False))
    np.testing.assert_array_equal(table[name], values)


@pytest.mark.parametrize("file", sorted(ROOT.glob("data/*.csv*")), ids=lambda file: file.name)
def test_the_bundled_data_raise_no_alarm(file):
    assert read_table(file).shape == pd.read_csv(file).shape
