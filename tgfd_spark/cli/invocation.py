"""One call of `tgfd`, in order: parse the arguments, run the command, print its reply or its failure."""

from __future__ import annotations

import json
from collections.abc import Sequence

from tgfd_spark.cli.failures import Failure, print_traceback
from tgfd_spark.cli.signals import Interruption
from tgfd_spark.cli.streams import has_stdout, safe_streams, write_stderr, write_stdout
from tgfd_spark.engine.interrupts import is_main_thread
from tgfd_spark.errors import InputError


class Invocation:
    def __init__(self, argv: Sequence[str] | None) -> None:
        self._argv = argv
        self._owes_json = False
        self._is_verbose = False

    def run(self) -> int:
        interruption = Interruption(self._report)
        is_the_program = self._argv is None and is_main_thread()
        signals = interruption.ending_the_process() if is_the_program else interruption.raising()
        with safe_streams():
            try:
                with signals:
                    return self._run_command()
            except SystemExit:  # argparse has printed the help or a usage error
                raise
            except BaseException as error:  # Python's own status would be 1, which means that a rule failed
                # Libraries turn an interrupt into errors of their own.
                failure = interruption.failure or Failure.of_error(error)
                if self._is_verbose and not isinstance(error, InputError | KeyboardInterrupt):
                    print_traceback(error)
                self._report(failure)
                return int(failure.status)

    def _run_command(self) -> int:
        # These imports take a while, so they come after the signal handlers are in place.
        from tgfd_spark.cli.arguments import parser
        from tgfd_spark.cli.progress import progress

        try:
            arguments = parser().parse_args(self._argv)
        finally:
            _flush_streams()
        self._owes_json = arguments.json
        self._is_verbose = arguments.verbose
        if not has_stdout():
            raise InputError("standard output is closed; to discard it, send it to /dev/null")
        with progress(verbose=arguments.verbose, quiet=arguments.quiet):
            reply = arguments.run(arguments)
        if arguments.json:
            document = json.dumps(reply.data, indent=2)
            self._owes_json = False
            write_stdout(lambda: print(document))
        else:
            write_stdout(reply.show)
        return int(reply.status)

    def _report(self, failure: Failure) -> None:
        failure.print_lines()
        if self._owes_json:
            failure.print_json()


def _flush_streams() -> None:
    write_stderr(lambda: None)
    write_stdout(lambda: None)
