"""What a mapping makes of rows, one row and one snapshot at a time. It shares no code with the product."""

import itertools


def _ids(row, vertex):
    if "key" in vertex:
        parts = [(row[part] or "").replace("\\", "\\\\").replace("|", "\\|") for part in vertex["key"]]
        texts = ["|".join(parts)]
    elif "each" in vertex:
        texts = [piece.strip() for piece in (row[vertex["each"]] or "").split(vertex["split"])]
    else:
        texts = [row[vertex["id"]]]
    return [f"{vertex['label']}:{text}" for text in texts if text]


def _holds_at(row, table, t):
    if "t" in table:
        return row[table["t"]] == t
    return row[table["valid_from"]] <= t and (row[table["valid_to"]] is None or t < row[table["valid_to"]])


def _attributes(row, element):
    return frozenset((name, row[name]) for name in element.get("attributes", ()) if row[name] is not None)


def mapped_graph(tables, times):
    """`tables` are pairs of a table's mapping and its rows. No two entries share an attribute.

    Gives the sets of (t, id, label, attributes) and of (t, src, dst, label, attributes).
    """
    said = {}
    edges = set()
    for (table, rows), t in itertools.product(tables, times):
        for row in rows:
            if not _holds_at(row, table, t):
                continue
            for vertex in table["vertices"].values():
                if vertex.get("reference"):
                    continue
                for id_ in _ids(row, vertex):
                    by_entry = said.setdefault((t, id_, vertex["label"]), {})
                    by_entry.setdefault(id(vertex), set()).add(_attributes(row, vertex))
            for label, edge in table.get("edges", {}).items():
                ends = [_ids(row, table["vertices"][edge[end]]) for end in ("from", "to")]
                edges.update((t, *pair, label, _attributes(row, edge)) for pair in itertools.product(*ends))
    vertices = set()
    for vertex, by_entry in said.items():
        vertices.update((*vertex, frozenset().union(*parts)) for parts in itertools.product(*by_entry.values()))
    return vertices, edges
