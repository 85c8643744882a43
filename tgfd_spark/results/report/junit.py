"""A result as JUnit XML, which CI systems show as tests: one for each rule."""

from __future__ import annotations

from xml.etree import ElementTree

from tgfd_spark.results.report.contents import Contents, Section, share
from tgfd_spark.rules.display.text import counted, visible


def _verdict(section: Section) -> str:
    figures = section.judged
    return (
        f"{figures['violating_matches']:,} of {counted(figures['matches'], 'match', 'matches')} violate"
        f" ({share(figures)}), in {counted(figures['violating_pairs'], 'pair')}"
    )


def _explanation(section: Section) -> str:
    """The worst groups, each with an example, and then the rule."""
    groups = section.details["groups"] if section.details else []
    lines = []
    for group in groups:
        key = ", ".join(f"{name} = {value}" for name, value in group["key"].items()) or "all matches"
        lines.append(f"{key}: {counted(group['violating_matches'], 'violating match', 'violating matches')}")
        if group["example"]:
            lines.append(f"  {group['example']}")
    lines += ["", *str(section.rule).split("\n")]
    return "\n".join(map(visible, lines))


def _add_test_case(suite: ElementTree.Element, section: Section) -> None:
    """A failed rule is a failure, and a vacuous one is skipped. A warned one passes, with its violations as output."""
    case = ElementTree.SubElement(suite, "testcase", classname=suite.attrib["name"], name=visible(section.rule.name))
    if section.status == "vacuous":
        ElementTree.SubElement(case, "skipped", message=visible(f"tested nothing: {section.summary['reason']}"))
    elif section.status == "failed":
        failure = ElementTree.SubElement(case, "failure", message=_verdict(section), type="violation")
        failure.text = _explanation(section)
    elif section.judged["violating_matches"]:
        excuse = "warning" if section.status == "warned" else "within tolerance"
        ElementTree.SubElement(case, "system-out").text = f"{excuse}: {_verdict(section)}\n{_explanation(section)}"
    if "caveat" in section.summary:
        ElementTree.SubElement(case, "system-err").text = visible(f"caveat: {section.summary['caveat']}")


def junit_xml(contents: Contents) -> bytes:
    statuses = [section.status for section in contents.sections]
    totals = {
        "errors": "0",
        "tests": str(len(statuses)),
        "failures": str(statuses.count("failed")),
        "skipped": str(statuses.count("vacuous")),
    }
    name = visible(f"tgfd.{contents.subject}" if contents.subject else "tgfd")
    root = ElementTree.Element("testsuites", totals, name="tgfd")
    suite = ElementTree.SubElement(root, "testsuite", totals, name=name)
    for section in contents.sections:
        _add_test_case(suite, section)
    warnings = [visible(f"warning: {text}") for text in contents.summary["warnings"]]
    if warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n".join(warnings)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"
