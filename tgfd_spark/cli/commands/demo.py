"""`tgfd demo`: writes a small example, and checks it."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.commands import check
from tgfd_spark.cli.options import add_engine_and_matching
from tgfd_spark.cli.reply import Reply
from tgfd_spark.synthetic.clinic import write_clinic

logger = logging.getLogger("tgfd_spark")

HELP = "write a small example to ./tgfd-demo and check it"

_FOLDER = "tgfd-demo"
_RULES = f"{_FOLDER}/rules.yaml"
_GRAPH = f"{_FOLDER}/graph"
_OUT = f"{_FOLDER}/out"


def add_options(command: ArgumentParser) -> None:
    add_engine_and_matching(command)


def run(arguments: Namespace) -> Reply:
    for path in write_clinic(_FOLDER):
        logger.warning("%s has been edited, and stays as it is; delete it to get the original", path)
    check_parser = ArgumentParser()
    check.add_options(check_parser)
    # The options that were given stay, and the rest get the defaults of `check`.
    checked = check.run(check_parser.parse_args([_RULES, _GRAPH, "--out", _OUT], namespace=arguments))

    def show() -> None:
        print(f"A morning on a hospital ward, with two planted errors, is in ./{_FOLDER}. Checking it:\n")
        checked.show()
        print(f"\nNext, read {_RULES}, mend a value in {_GRAPH}/vertices.csv, and try:")
        print(f"  tgfd check {_RULES} {_GRAPH} --out {_OUT}")
        print(f"  tgfd pairs {_RULES} {_GRAPH} --rule veklury_dose_is_steady")
        print(f"  tgfd explain {_RULES} {_GRAPH}")

    return Reply(checked.data, show)
