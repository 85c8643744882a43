"""The demo: a made-up hospital ward, seen every half hour, after the paper's Veklury example."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from tgfd_spark.errors import InputError
from tgfd_spark.rules.safe_csv import csv_text


class _Patient(NamedTuple):
    birthday: str
    disease: str
    drug: str
    dose_mg: int


_VERTEX_COLUMNS = ("t", "id", "label", "name", "max_dose_mg", "birthday", "dose_mg", "route")
_EDGE_COLUMNS = ("t", "src", "dst", "label")

_ROUNDS = [datetime(2024, 3, 4, 8) + timedelta(minutes=30 * number) for number in range(8)]
_DISEASES = {"covid": "Covid-19", "pneumonia": "Pneumonia"}
_DRUGS = {"veklury": ("Veklury", 200), "ceftriaxone": ("Ceftriaxone", 2000)}
_PATIENTS = {
    1: _Patient("1951-08-19", "covid", "veklury", 100),
    2: _Patient("1964-02-27", "covid", "veklury", 100),
    3: _Patient("1978-05-11", "pneumonia", "ceftriaxone", 1000),
    4: _Patient("1989-10-30", "covid", "veklury", 100),
}
# By patient and round. Each looks right in its own snapshot.
_WRONG_DOSES = {(2, 5): 50}
_WRONG_BIRTHDAYS = {(3, 2): "1978-11-05"}


def _vertices() -> Iterator[dict[str, object]]:
    for round_, t in enumerate(_ROUNDS):
        for key, name in _DISEASES.items():
            yield {"t": t, "id": f"disease:{key}", "label": "disease", "name": name}
        for key, (name, max_dose) in _DRUGS.items():
            yield {"t": t, "id": f"drug:{key}", "label": "drug", "name": name, "max_dose_mg": max_dose}
        for number, patient in _PATIENTS.items():
            birthday = _WRONG_BIRTHDAYS.get((number, round_), patient.birthday)
            dose = _WRONG_DOSES.get((number, round_), patient.dose_mg)
            yield {"t": t, "id": f"patient:{number}", "label": "patient", "birthday": birthday}
            yield {"t": t, "id": f"infusion:{number}.{round_}", "label": "infusion", "dose_mg": dose, "route": "IV"}


def _edges() -> Iterator[dict[str, object]]:
    for round_, t in enumerate(_ROUNDS):
        for number, patient in _PATIENTS.items():
            infusion = f"infusion:{number}.{round_}"
            yield {"t": t, "src": f"patient:{number}", "dst": f"disease:{patient.disease}", "label": "diagnosed_with"}
            yield {"t": t, "src": f"patient:{number}", "dst": infusion, "label": "receives"}
            yield {"t": t, "src": infusion, "dst": f"drug:{patient.drug}", "label": "of_drug"}


def _as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    return csv_text(columns, (map(row.get, columns) for row in rows)).encode()


def write_clinic(folder: str) -> list[Path]:
    """Writes the graph and its rules, and returns the files that were already there with other content."""
    contents = {
        Path(folder, "rules.yaml"): files(__package__).joinpath("clinic.yaml").read_bytes(),
        Path(folder, "graph", "vertices.csv"): _as_csv(_VERTEX_COLUMNS, _vertices()),
        Path(folder, "graph", "edges.csv"): _as_csv(_EDGE_COLUMNS, _edges()),
    }
    try:
        for path, content in contents.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
        return [path for path, content in contents.items() if path.read_bytes() != content]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write the demo here: {error.strerror}") from None
