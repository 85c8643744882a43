"""The demo: a made-up hospital ward, seen every half hour, after the paper's Veklury example."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from importlib.resources import files
from pathlib import Path

from tgfd_spark.errors import InputError
from tgfd_spark.rules.safe_csv import csv_text

_ROUNDS = [datetime(2024, 3, 4, 8) + timedelta(minutes=30 * n) for n in range(8)]
_DISEASES = {"covid": "Covid-19", "pneumonia": "Pneumonia"}
_DRUGS = {"veklury": ("Veklury", 200), "ceftriaxone": ("Ceftriaxone", 2000)}
_PATIENTS = {
    1: ("1951-08-19", "covid", "veklury", 100),
    2: ("1964-02-27", "covid", "veklury", 100),
    3: ("1978-05-11", "pneumonia", "ceftriaxone", 1000),
    4: ("1989-10-30", "covid", "veklury", 100),
}
# By patient and round. Each looks right in its own snapshot.
_WRONG_DOSES = {(2, 5): 50}
_WRONG_BIRTHDAYS = {(3, 2): "1978-11-05"}


def _vertices() -> Iterator[list[object]]:
    yield ["t", "id", "label", "name", "max_dose_mg", "birthday", "dose_mg", "route"]
    for number, t in enumerate(_ROUNDS):
        yield from ([t, f"disease:{key}", "disease", name, "", "", "", ""] for key, name in _DISEASES.items())
        yield from ([t, f"drug:{key}", "drug", name, most, "", "", ""] for key, (name, most) in _DRUGS.items())
        for patient, (birthday, _, _, dose) in _PATIENTS.items():
            birthday = _WRONG_BIRTHDAYS.get((patient, number), birthday)
            dose = _WRONG_DOSES.get((patient, number), dose)
            yield [t, f"patient:{patient}", "patient", "", "", birthday, "", ""]
            yield [t, f"infusion:{patient}.{number}", "infusion", "", "", "", dose, "IV"]


def _edges() -> Iterator[list[object]]:
    yield ["t", "src", "dst", "label"]
    for number, t in enumerate(_ROUNDS):
        for patient, (_, disease, drug, _) in _PATIENTS.items():
            yield [t, f"patient:{patient}", f"disease:{disease}", "diagnosed_with"]
            yield [t, f"patient:{patient}", f"infusion:{patient}.{number}", "receives"]
            yield [t, f"infusion:{patient}.{number}", f"drug:{drug}", "of_drug"]


def _as_csv(rows: Iterator[list[object]]) -> bytes:
    header = next(rows)
    return csv_text([str(name) for name in header], rows).encode()


def write_clinic(folder: str) -> list[Path]:
    """Writes the graph and its rules, and returns the files that were already there with other content."""
    contents = {
        Path(folder, "rules.yaml"): files(__package__).joinpath("clinic.yaml").read_bytes(),
        Path(folder, "graph", "vertices.csv"): _as_csv(_vertices()),
        Path(folder, "graph", "edges.csv"): _as_csv(_edges()),
    }
    try:
        for path, content in contents.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
        return [path for path, content in contents.items() if path.read_bytes() != content]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write the demo here: {error.strerror}") from None
