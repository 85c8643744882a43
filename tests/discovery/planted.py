"""A clinic with known dependencies and windows, among attributes that follow no rule."""

import random
from datetime import date, timedelta
from itertools import chain, product

import pyarrow as pa
import pyarrow.parquet as pq

VISITS = "(p:patient)-[:makes]->(v:visit)"

# (match, within, if, then)
PLANTED = {
    ("(p:patient)", "any", "p.id", "p.born"),
    ("(p:patient)", "any", "p.id", "p.badge"),
    ("(p:patient)", "any", "p.id", "p.zip"),
    ("(p:patient)", "any", "p.zip", "p.town"),
    ("(p:patient)", "0", "p.town", "p.weather"),
    ("(p:patient)", "7..7", "p.id", "p.menu"),
    (VISITS, "0..3", "p.id", "v.doctor"),
    (VISITS, "any", "p.id, v.route = 'IV'", "v.vein"),
    (VISITS, "None", "", "p.insurer = v.insurer"),
    ("(p:patient)", "any", "p.id", "p.insurer"),
    (VISITS + "-[:of]->(d:drug)", "any", "d.id, p.id", "v.dose"),
}


def essence(rule):
    return str(rule.match), str(rule.within), ", ".join(map(str, rule.if_)), str(rule.then[0])


def _visits(draw, patient, doses, vein, snapshots):
    """Each visit with its drug. A stay spans three snapshots, and the next begins four or more after it."""
    start = draw(4)
    while start + 3 < snapshots:
        doctor = f"doctor{draw(100)}"
        for t in (start, start + 1 + draw(2), start + 3):
            drug = draw(4)
            route = ("IV", "oral")[draw(2)]
            visit = {
                "t": t,
                "id": f"{patient['id'].replace('patient', 'visit')}-{t}",
                "label": "visit",
                "doctor": doctor,
                "dose": doses[drug],
                "route": route,
                "insurer": patient["insurer"],
                "vein": vein if route == "IV" else draw(100),
                "mood": ("good", "bad")[draw(2)],
            }
            yield visit, f"drug{drug}"
        start += 7 + draw(3)


def clinic(seed, patients=40, snapshots=30):
    """Rows of vertices and of edges. `noise` and `mood` are random, and `planet` is constant."""
    draw = random.Random(seed).randrange

    def draws(count, below):
        return [draw(below) for _ in range(count)]

    vertices = [{"t": t, "id": f"drug{drug}", "label": "drug"} for t, drug in product(range(snapshots), range(4))]
    edges = []
    weather_by_town = [draws(5, below=50) for _ in range(snapshots)]
    for number in range(patients):
        town = number % 5
        patient = {
            "id": f"patient{number}",
            "label": "patient",
            "born": 1900 + draw(100),
            "badge": f"b{number}",
            "planet": "Earth",
            "zip": f"z{number % 15}",
            "town": f"town{town}",
            "insurer": f"i{draw(3)}",
        }
        menu_by_weekday = draws(7, below=100)
        dose_by_drug = draws(4, below=100)
        vein = draw(100)
        for t in range(snapshots):
            changing = {"weather": weather_by_town[t][town], "menu": menu_by_weekday[t % 7], "noise": draw(20)}
            vertices.append({"t": t, **patient, **changing})
        for visit, drug in _visits(draw, patient, dose_by_drug, vein, snapshots):
            vertices.append(visit)
            edges.append({"t": visit["t"], "src": patient["id"], "dst": visit["id"], "label": "makes"})
            edges.append({"t": visit["t"], "src": visit["id"], "dst": drug, "label": "of"})
    return vertices, edges


def by_days(rows):
    return [row | {"t": date(2024, 2, 20) + timedelta(row["t"])} for row in rows]


def write_graph(folder, vertices, edges):
    folder.mkdir(exist_ok=True)
    for name, rows in (("vertices", vertices), ("edges", edges)):
        columns = {}
        for column in dict.fromkeys(chain.from_iterable(rows)):
            columns[column] = [row.get(column) for row in rows]
        if rows:
            pq.write_table(pa.table(columns), folder / f"{name}.parquet")
        else:
            (folder / name).mkdir()
    return folder
