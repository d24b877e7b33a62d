"""adarmst demo"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="reports", metavar="DIR", help="by default, reports"
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="run only the trials' analyses; show the other reports' stored runs or commands",
    )


def run(arguments: argparse.Namespace) -> None:
    from adarmst_nb.reports.demo import write_demo

    pages = write_demo(arguments.output, quick=arguments.quick)
    for path in pages:
        try:
            print(f"Wrote {path}", flush=True)
        except OSError:
            list(pages)  # a closed pipe must not cost the pages that are still to come
            raise
