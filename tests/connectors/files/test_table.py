import csv
import io
import random
import re
from datetime import datetime

import pytest

from connectors.messages.event import BadEvent, InputError
from tests.connectors.files.writers import workbook
from tests.connectors.reading import LIVE, data, live, vector

ROWS = [
    ["id", "x", "y", "ts", "score", "pool", "title"],
    ["007", "0.5", "-1234.5", "2026-01-05T12:00:00Z", "1.125", "news", "Café; crème"],
    ["1e3", "10.125", "3", "1767614401.5", "", "", 'a "b", c\nd'],
]


def save(rows=ROWS, **dialect):
    file = io.StringIO()
    csv.writer(file, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return file.getvalue()


def each_cell(change):
    return [[change(cell) for cell in row] for row in ROWS]


CLEAN = save()
COMMAS = each_cell(lambda cell: cell.replace(".", ","))
SAVED = {
    "tabs": save(delimiter="\t"),
    "semicolons": save(delimiter=";"),
    "bars": save(delimiter="|"),
    "declared separator": "sep=;\n" + save(delimiter=";"),
    "decimal commas": save(COMMAS, delimiter=";"),
    "quoted decimal commas": save(COMMAS),
    "thousands": save(COMMAS, delimiter=";").replace("1234,5", "1.234,5"),
    "typeset minus": CLEAN.replace("-1234", "\u22121234"),
    "all quoted": save(quoting=csv.QUOTE_ALL),
    "padded": save(each_cell(lambda cell: f" {cell} ")),
    "old Mac lines": CLEAN.replace("\n", "\r").replace("c\rd", "c\nd"),
    "capitals": CLEAN.replace("id,x,y,ts,score,pool", "ID,X,Y,Ts,Score,POOL"),
    "title": "Items, by id\nexported 2026\n\n" + CLEAN,
    "padded title": save([["Items"] + [""] * 6, *ROWS]),
    "blank rows": save([[], ROWS[0], [""] * 7, ROWS[1], [], ROWS[2], [""] * 7]),
    "trailing separators": save([[*row, ""] for row in ROWS]),
    "joined files": "\ufeff" + save(ROWS[:2]) + "\ufeff" + save(ROWS[::2]),
    "windows-1252": CLEAN.encode("cp1252"),
    "unicode text": save(delimiter="\t").encode("utf-16"),
}


def test_a_clean_table(read):
    assert [
        (e.id, vector(e), e.ts, e.score, e.pool, data(e)) for e in read(CLEAN, vector="x,y")
    ] == [
        ("007", [0.5, -1234.5], 1767614400, 1.125, "news", {"title": "Café; crème"}),
        ("1e3", [10.125, 3], 1767614401.5, None, "default", {"title": 'a "b", c\nd'}),
    ]


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it(read, way):
    assert read(SAVED[way], vector="x,y") == read(CLEAN, vector="x,y")


def test_a_european_spreadsheet(read, caplog):
    rows = ["0,0;0,0", "10,0;0,0", "0,0;10,0", "1,0;1,0", "50,0;50,0"]
    adds = [f"Add;{id};{point};Café {id}" for id, point in enumerate(rows, 1)]
    text = "\r\n".join(["Exported items", "", "Op;ID;X;Y;Title", *adds, "Remove;5;;;", ""])
    events = read(text.encode("cp1252"), vector="x,y")
    assert live(events) == LIVE
    assert data(events[0]) == {"Title": "Café 1"}
    assert caplog.text.count("reading it as Windows-1252") == 1


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Москва"), ("shift_jis", "東京都庁")])
def test_another_code_page_must_be_named(read, encoding, name):
    content = f"id,x\n{name},1\n".encode(encoding)
    assert read(content, vector="x", encoding=encoding)[0].id == name
    try:
        (problem,) = read(content, vector="x")
    except InputError as error:
        problem = error
    assert "--encoding" in str(problem)


def test_a_stray_byte_does_not_turn_utf8_into_another_code_page(read):
    bad, good = read("id,x\né".encode() + b"\xe9,1\n" + "é,2\n".encode(), vector="x")
    assert "not utf-8 text" in str(bad)
    assert good.id == "é"


def test_rows_without_ids_are_numbered_and_cannot_remove(read):
    first, bad, third, remove = read("op,x\nadd,1\n\nadd,no\nadd,3\nremove,1\n", vector="x")
    assert (first.id, bad.cause, third.id, remove.cause) == ("0", "vector", "2", "id")


def test_a_column_named_data_hides_no_other(read):
    assert data(read("x,data,città\n1,ieri,Roma\n", vector="x")[0]) == {
        "data": "ieri",
        "città": "Roma",
    }
    assert data(read("x,data\n1,ieri\n", vector="x")[0]) == "ieri"


def test_a_single_column_needs_no_quotes(read):
    assert [vector(e) for e in read('vector\n[1,2]\n"[3,4]"\n')] == [[1, 2], [3, 4]]


def test_a_pair_in_one_cell_is_no_number_with_thousands(read):
    events = read('id,place\n1,"48,116.3"\n2,"1.5,2.5"\n', vector="place")
    assert [vector(event) for event in events] == [[48, 116.3], [1.5, 2.5]]


def test_only_a_remove_may_be_short(read):
    remove, add = read("op,id,x,note,by\nDelete,1\nadd,2,3,delete\n", vector="x")
    assert (remove.op, str(add)) == ("remove", "the row has 4 cells and the header 5")


def test_an_endless_row_is_one_bad_row(read_placed):
    (first, bad), (second, good) = read_placed("x,t\n1," + "a" * 10**7 + "\n2,b\n", vector="x")
    assert (first, bad.cause, second, good.id) == ("f:2", "format", "f:3", "1")


def test_rows_in_braces_are_not_json(read):
    assert read('id,x,note\n1,2,"a\n{""k"": 1}\nb"\n', vector="x")[0].id == "1"
    assert read("id,x,by\n{3F25},1,{04E0}\n", vector="x")[0].id == "{3F25}"


def test_stray_quotes_in_a_tsv_join_no_rows(read):
    events = read('x\ttitle\n1\t"Open\n2\t"Hi" there\n3\t"Open\n4\ta 5"\n', vector="x")
    assert [data(e)["title"] for e in events] == ['"Open', '"Hi" there', '"Open', 'a 5"']


def test_bad_rows_are_reported_with_their_lines(read_placed):
    lines = ["Title", "id,x,y,note", 'a,1,2,"two', 'lines"', "b,1,,n", "", "c,1,2", "d,1,5,2,n"]
    lines += [",1,2,n", "e,#DIV/0!,2,n", 'f,1,2,"open', "g,1,2,n"]
    rows = read_placed("\n".join(lines), vector="x,y")
    assert [(place, str(e)[:30] if isinstance(e, BadEvent) else e.id) for place, e in rows] == [
        ("f:3", "a"),
        ("f:5", "y is missing"),
        ("f:7", "the row has 3 cells and the he"),
        ("f:8", "the row has 5 cells and the he"),
        ("f:9", "id is missing, and no key give"),
        ("f:10", "x is '#DIV/0!'; expected a num"),
        ("f:11", "unbalanced quotes or an endles"),
        ("f:12", "g"),
    ]


@pytest.mark.parametrize(
    ("table", "score"),
    [
        ("x;score\n0,5;1,234", 1.234),
        ("x;score\n0,5;1.234", 1234),
        ('x,score\n0.5,"1,234"', 1234),
        ("x,score\n1,1.234", 1.234),
        ("x;score;price\n1;1,234;0,5", 1.234),
    ],
)
def test_other_numbers_tell_decimals_from_thousands(read, table, score):
    assert read(table, vector="x")[0].score == score


@pytest.mark.parametrize(
    "table",
    ['x,score\n0.5,1\n"1,234",1', "x;score\n" + "1;1\n" * 1000 + "1;1,234"],
    ids=["x", "late"],
)
def test_a_number_that_stays_in_doubt_is_a_bad_row(read, table):
    assert "'1,234' may have decimals or thousands" in str(read(table, vector="x")[-1])


@pytest.mark.parametrize(
    ("table", "names", "expected"),
    [
        ("x;y\n1,234;2", "x,y", "f: '1,234' may have decimals or thousands"),
        ("x;y\n1.234;2", "x,y", "f: '1.234' may have decimals or thousands"),
        ("1,2\n3,4", "x,y", "f: no header row"),
        ("x,y\n1,2", None, "f:1: no `vector` or `embedding` column; pass --vector-field"),
        (
            "lat,long\n1,2",
            "lat,lon",
            "f:1: no column 'lon' for --vector-field; did you mean 'long'",
        ),
        ("x,y,y\n1,2,3", "x,y", "f:1: two columns are named 'y'"),
        ("Lat,LAT\n1,2", "lat", "f:1: columns 'Lat' and 'LAT' both match 'lat'"),
        ("a,\x1b[2J\n1,2", "x", r"the columns are: 'a', '\x1b[2J'"),
    ],
)
def test_a_table_that_cannot_be_read_is_named(read, table, names, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        read(table, vector=names)


def as_spark(cell, separator):
    if not re.search(f'["\r\n{separator}]', cell):
        return cell
    return '"' + cell.replace("\\", "\\\\").replace('"', '\\"') + '"'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("writer", ["doubled", "spark", "backslashed"])
def test_any_cell_comes_back_as_it_was_written(read, writer, separator, end):
    rng = random.Random(0)
    scraps = ['"', "\\", "\n", "\r\n", "\r", ",", ";", "a", "n", "é b"]
    cells = ["".join(rng.choices(scraps, k=rng.randint(1, 6))) for _ in range(400)]
    cells = [cell for cell in cells if cell.strip()]
    rows = [["x", "text", "by"], *(["1", cell, "z"] for cell in cells)]
    if writer == "spark":
        text = "".join(separator.join(as_spark(c, separator) for c in row) + end for row in rows)
    else:
        escapes = {"doublequote": False, "escapechar": "\\"} if writer == "backslashed" else {}
        text = save(rows, delimiter=separator, lineterminator=end, quoting=csv.QUOTE_ALL, **escapes)
    assert [data(event)["text"] for event in read(text, vector="x")] == cells


def test_a_backslash_before_a_closing_quote_is_no_escape(read):
    events = read('x,path,note\n1,"C:\\dir\\","a, b"\n2,"\\\\host\\",c\n', vector="x")
    assert [data(event)["path"] for event in events] == ["C:\\dir\\", "\\\\host\\"]


def test_escapes_in_cells_without_quotes(read):
    assert data(read('x,t\n1,a \\"b\\"\n', vector="x")[0]) == {"t": 'a "b"'}
    assert data(read('x\tt\n1\t["a \\"b\\""]\n', vector="x")[0]) == {"t": '["a \\"b\\""]'}


def test_an_escaped_quote_far_down_is_read_with_a_notice(read, caplog):
    events = read("x,t\n" + "1,a\n" * 1100 + '2,"\\"No\\", he said"\n3,b\n', vector="x")
    assert [data(event)["t"] for event in events[-2:]] == ['"No", he said', "b"]
    assert "f:1102: in this row a backslash escapes a quote" in caplog.text


def test_only_data_keeps_the_line_ends_around_it(read):
    (event,) = read('"id\r\n",x,t\r\n"a\r\n","1\r\n","b\r\n"\r\n', vector="x")
    assert (event.id, vector(event), data(event)) == ("a", [1], {"t": "b\r\n"})


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        COMMAS,
        each_cell(lambda cell: f" {cell}\u00a0"),
        [
            ["id", "x", "y", "score"],
            ["a", "1.234,5", "\u22122", "1.234"],
            ["b", "1 000", "TRUE", "NA"],
        ],
        [["id", "x", "y", "score"], ["a", "1,234.5", "2", "1,234"], ["b", "1'000", "1E3", " "]],
    ],
    ids=["points", "commas", "padded", "German", "English"],
)
def test_numbers_typed_as_text_in_a_workbook_read_as_in_csv(read, rows):
    events = read(workbook(a=rows), vector="x,y")
    assert not any(isinstance(event, BadEvent) for event in events)
    assert events == read(save(rows), vector="x,y")


def test_a_workbook_may_mix_numbers_and_text(read):
    events = read(workbook(a=[["x"], [1.234], ["2,5"], ["1,234"], [10]]), vector="x")
    assert [vector(event) for event in events] == [[1.234], [2.5], [1.234], [10]]
    with pytest.raises(InputError, match="may have decimals or thousands"):
        read(workbook(a=[["x"], [0.5], ["1,234"]]), vector="x")


def test_a_workbook_that_made_dates_of_only_some_days_gets_a_notice(read, caplog):
    read(workbook(a=[["x", "ts"], [1, datetime(2026, 12, 1)], [2, "13/01/2026"]]), vector="x")
    assert "swapped day and month" in caplog.text


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('<?xml version="1.0"?>\n<rss>\n<title>a</title>\n</rss>', "XML"),
        ('\n<feed xmlns="http://www.w3.org/2005/Atom"><title>a</title></feed>', "XML"),
        ("<items>\r\n<item>a</item>\r\n</items>".encode("utf-16"), "XML"),
        ("<!DOCTYPE html>\n<p>a", "HTML"),
        ("- title: a\n  x: 1\n", "YAML"),
    ],
)
def test_markup_is_named_and_not_taken_for_a_table(read, content, kind):
    with pytest.raises(InputError, match=f"f: this is {kind}, which is not read"):
        read(content, vector="x")


@pytest.mark.parametrize("separator", ",\t")
def test_names_in_angle_brackets_are_no_markup(read, separator):
    assert vector(read("<A>,<B>\n1,2\n".replace(",", separator), vector="<B>")[0]) == [2]
