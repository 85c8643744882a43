"""No cell of a CSV file that we write is a formula, and our readers get every value back."""

import csv
import io
import itertools

import openpyxl
import pytest

import tgfd_spark as tgfd
from tests.helpers import csv_graph
from tests.sources.ingested import ingested, stored
from tgfd_spark.rules.safe_csv import ESCAPE_COLUMN, csv_text

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "-", "-5\r"]
HARMLESS = ["-5", "+1.5e-3", "-.5", "a=b", "'t Hart", "'=1+1", "''", "C:\\rows", "two\nlines", 'a "b", c']


def notes_as_csv(notes):
    return csv_text(["t", "id", "label", "note"], [[1, number, "x", note] for number, note in enumerate(notes)])


def cells_of(text):
    return list(itertools.chain.from_iterable(csv.reader(io.StringIO(text, newline=""))))


def notes_in(graph):
    by_number = {int(row["id"]): row["note"] for row in map(dict, stored(graph))}
    return [by_number[number] for number in sorted(by_number)]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_gets_an_apostrophe_in_a_cell_and_in_the_header(formula):
    escaped = "'" + formula.replace("\r", "\\r")
    assert cells_of(csv_text(["note"], [[formula]])) == ["note", ESCAPE_COLUMN, escaped, ""]
    assert cells_of(csv_text([formula], [["-5"]])) == [escaped, ESCAPE_COLUMN, "-5", ""]


def test_a_file_without_formulas_is_written_and_read_as_it_is(tmp_path):
    text = notes_as_csv(HARMLESS)
    assert cells_of(text)[3::4] == ["note", *HARMLESS]
    assert notes_in(ingested(tmp_path, {"v.csv": text})) == HARMLESS


def test_a_users_own_file_keeps_its_apostrophes_and_formulas(tmp_path):
    text = "t,id,label,note,'=name\n1,0,x,'=1+1,a\n1,1,x,=1+1,a\n1,2,x,'-5,a\n1,3,x,'a\\r,a\n"
    graph = ingested(tmp_path, {"v.csv": text})
    assert notes_in(graph) == ["'=1+1", "=1+1", "'-5", "'a\\r"]
    assert dict(stored(graph)[0])["'=name"] == "a"


def test_every_short_text_of_awkward_characters_comes_back(tmp_path):
    notes = []
    for length in (1, 2, 3, 4):
        notes += map("".join, itertools.product("='-\\r\r\n\t 5\",", repeat=length))
    text = notes_as_csv(notes)
    unescaped = [cell for cell in cells_of(text) if cell.startswith(FORMULA_STARTS)]
    assert unescaped == ["-5", "-55", "-555"]
    assert notes_in(ingested(tmp_path, {"v.csv": text})) == notes


@pytest.mark.parametrize("name", ["=total", "'=total", "@at", ESCAPE_COLUMN])
def test_a_column_name_comes_back(name, tmp_path):
    text = csv_text(["t", "id", "label", name, "-x"], [[1, "=a", "@b", "'c", None]])
    [row] = stored(ingested(tmp_path, {"v.csv": text}))
    assert dict(row) == {"t": "1", "id": "=a", "label": "@b", name: "'c"}


def test_values_come_back_after_a_user_added_a_row_and_saved_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for cells in csv.reader(io.StringIO(notes_as_csv(["=1+1", "'=1+1"]))):
        book.active.append(cells)
    book.active.append([1, 2, "x", "'t Hart"])
    saved = io.BytesIO()
    book.save(saved)
    assert notes_in(ingested(tmp_path, {"v.xlsx": saved.getvalue()})) == ["=1+1", "'=1+1", "'t Hart"]


def test_check_reads_the_values_back(embedded, tmp_path):
    vertices = csv_text(["t", "id", "label", "=f"], [[1, "=a", "x", "=1+1"], [1, "b", "x", "'=1+1"]])
    edges = csv_text(["t", "src", "dst", "label"], [[1, "=a", "b", "+knows"]])
    graph = tgfd.TemporalGraph.read(embedded, csv_graph(tmp_path, vertices, edges))
    rule = tgfd.Rule("r", match="(a)-[:`+knows`]->(b)", then="a.`=f` = b.`=f`")
    [violation] = tgfd.check(graph, rule).violations.collect()
    assert violation["match"] == {"a": "=a", "b": "b"}
    assert violation["values"] == {"a.=f": "=1+1", "b.=f": "'=1+1"}
