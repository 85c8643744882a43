"""Writes the oracle's rules as the YAML that the product reads, with no more parentheses than they need."""

import json

from tests.oracles.expressions import Aggregate, Call

_BINDING = {"or": 1, "and": 2, "not": 3, "+": 4, "-": 4, "*": 5, "/": 5, "negate": 6}


def _name_text(name):
    return name if name.isalnum() else f"`{name}`"


def _path_text(path):
    def inside(name, label):
        shown = "" if name is None or name.startswith("_") else name
        return f"{shown}:{_name_text(label)}" if label else shown

    written = f"({inside(*path.vertices[0])})"
    for (variable, label), (_, dst, edge_label, name, directed) in zip(path.vertices[1:], path.edges, strict=True):
        edge = f"-[{inside(name, edge_label)}]-"
        if directed:
            edge = f"{edge}>" if dst == variable else f"<{edge}"
        written += f"{edge}({inside(variable, label)})"
    return written


def _operand_text(expression, least_binding):
    written = _expression_text(expression)
    if isinstance(expression, Call) and _BINDING.get(expression.name, least_binding) < least_binding:
        return f"({written})"
    return written


def _call_text(call):
    if call.name == "t":
        return "t"
    if call.name == "negate":
        return "-" + _operand_text(call.arguments[0], _BINDING["negate"] + 1)
    if call.name in _BINDING:
        left, right = call.arguments
        binding = _BINDING[call.name]
        return f"{_operand_text(left, binding)} {call.name} {_operand_text(right, binding + 1)}"
    return f"{call.name}({', '.join(map(_expression_text, call.arguments))})"


def _expression_text(expression):
    if isinstance(expression, Call):
        return _call_text(expression)
    if isinstance(expression, Aggregate):
        value = f", {_expression_text(expression.value)}" if expression.value else ""
        return f"{expression.name}({_path_text(expression.path)}{value})"
    if isinstance(expression, tuple):
        variable, attribute = expression
        return f"{variable}.{_name_text(attribute)}"
    if isinstance(expression, str):
        return "'" + expression.replace("'", "''") + "'"
    return str(expression)


def _literal_text(literal, least_binding=0):
    form = literal[0]
    if form == "stays":
        return "stays"
    if form == "exists":
        return f"exists({_path_text(literal[1])})"
    if form in ("not", "and", "or"):
        parts = [_literal_text(part, _BINDING[form]) for part in literal[1:]]
        written = f"not {parts[0]}" if form == "not" else f" {form} ".join(parts)
        return f"({written})" if _BINDING[form] < least_binding else written
    left = _expression_text(literal[1])
    if form == "same":
        return left
    if form == "has":
        return f"has({left})"
    if form == "other":
        return f"{left} = other({_expression_text(literal[2])})"
    if form == "matches":
        return f"{left} matches {_expression_text(literal[2])}"
    if form in ("in", "not in"):
        return f"{left} {form} [{', '.join(map(_expression_text, literal[2]))}]"
    return f"{left} {literal[2]} {_expression_text(literal[3])}"


def _pattern_text(spec):
    """It varies the spelling: every other edge is written backwards, and any label is `:_` or nothing."""
    any_label = ":_" if len(spec.edges) % 2 else ""

    def inside(name, label):
        return (name or "") + (f":{_name_text(label)}" if label else any_label)

    def vertex(variable):
        name = None if variable == "_1" else variable
        return f"({inside(name, spec.vertices[variable])})"

    paths = []
    for index, (src, dst, label, name, directed) in enumerate(spec.edges):
        edge = f"-[{inside(name, label)}]-"
        if not directed:
            paths.append(f"{vertex(src)}{edge}{vertex(dst)}")
        elif index % 2:
            paths.append(f"{vertex(dst)}<{edge}{vertex(src)}")
        else:
            paths.append(f"{vertex(src)}{edge}>{vertex(dst)}")
    return ", ".join(paths) or vertex("v0")


def _window_text(within):
    if within == (0, None, None):
        return "any"
    shortest, longest, unit = within
    if longest is None:
        span = f"{shortest}..inf"
    elif shortest == 0:
        span = f"{longest}"
    else:
        span = f"{shortest}..{longest}"
    return f"{span} {unit or ''}"


def rule_text(spec):
    keys = {
        "match": _pattern_text(spec),
        "missing": spec.missing,
        "severity": spec.severity,
        "if": [_literal_text(literal) for literal in spec.if_],
        "then": [_literal_text(literal) for literal in spec.then],
        "tolerate": spec.tolerate,
    }
    if spec.within:
        keys["within"] = _window_text(spec.within)
    return f"  - name: {spec.name}\n" + "".join(f"    {key}: {json.dumps(value)}\n" for key, value in keys.items())
