"""What report.html adds to a check. As a program, it measures one run and prints the figures."""

import json
import sys
from pathlib import Path

import psutil
from processes import MILLION, run

import tgfd_spark as tgfd
from tgfd_spark.engine.classic import classic_session
from tgfd_spark.results.report.pages import report_html


def _cpu_seconds():
    process = psutil.Process()
    times = [part.cpu_times() for part in [process, *process.children(recursive=True)]]
    return sum(each.user + each.system for each in times)


def _measured(engine, graph, out):
    spark = tgfd.session() if engine == "embedded" else classic_session(want_graphframes=True, verbose=False)
    result = tgfd.check(tgfd.TemporalGraph.read(spark, graph), tgfd.load_rules(Path(graph, "rules.yaml")))
    before = _cpu_seconds()
    report_html(result._checked.contents())  # `write` reuses what this gathers
    spent = _cpu_seconds() - before
    result.write(out)
    return {"report": spent, "rest": _cpu_seconds() - spent, "bytes": Path(out, "report.html").stat().st_size}


def report(bench):
    for engine in ("embedded", "spark"):
        found = run([sys.executable, __file__, engine, bench.graph(MILLION), bench.fresh("out")]).answer
        how = f"{found['report']:.1f} s on top of {found['rest']:.1f} s; {found['bytes']:,} bytes"
        yield f"the report's CPU time, {engine}", f"{found['report'] / found['rest']:+.1%}", how


if __name__ == "__main__":
    print(json.dumps(_measured(*sys.argv[1:])))
