"""A result as JUnit XML, which CI systems show as tests: one for each rule."""

from __future__ import annotations

from xml.etree import ElementTree

from tgfd_spark.report.contents import Contents, Section
from tgfd_spark.report.text import counted, share, visible


def _verdict(section: Section) -> str:
    figures = section.judged
    return (
        f"{figures['violating_matches']:,} of {counted(figures['matches'], 'match', 'matches')} violate"
        f" ({share(figures)}), in {counted(figures['violating_pairs'], 'pair')}"
    )


def _explanation(section: Section) -> str:
    lines = []
    for group in section.details["groups"] if section.details else ():
        key = ", ".join(f"{name} = {value}" for name, value in group["key"].items()) or "all matches"
        lines.append(f"{key}: {counted(group['violating_matches'], 'violating match', 'violating matches')}")
        lines += [f"  {group['example']}"] if group["example"] else []
    return "\n".join(map(visible, [*lines, "", *str(section.rule).split("\n")]))


def junit_xml(contents: Contents) -> bytes:
    """A failed rule is a failure, and a vacuous one is skipped. A warning passes, with its violations as output."""
    statuses = [section.summary["status"] for section in contents.sections]
    counts = {"tests": len(statuses), "failures": statuses.count("failed"), "skipped": statuses.count("vacuous")}
    totals = {"errors": "0"} | {name: str(count) for name, count in counts.items()}
    name = visible(f"tgfd.{contents.subject}" if contents.subject else "tgfd")
    root = ElementTree.Element("testsuites", totals, name="tgfd")
    suite = ElementTree.SubElement(root, "testsuite", totals, name=name)
    for section, status in zip(contents.sections, statuses, strict=True):
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=visible(section.rule.name))
        if status == "vacuous":
            ElementTree.SubElement(case, "skipped", message=visible(f"tested nothing: {section.summary['reason']}"))
        elif status == "failed":
            failure = ElementTree.SubElement(case, "failure", message=_verdict(section), type="violation")
            failure.text = _explanation(section)
        elif section.judged["violating_matches"]:
            excuse = "warning" if status == "warned" else "within tolerance"
            ElementTree.SubElement(case, "system-out").text = f"{excuse}: {_verdict(section)}\n{_explanation(section)}"
    if warnings := contents.summary["warnings"]:
        ElementTree.SubElement(suite, "system-err").text = "\n".join(visible(f"warning: {text}") for text in warnings)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"
