"""adarmst demo"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="reports", metavar="DIR", help="by default, reports"
    )


def run(arguments: argparse.Namespace) -> None:
    from adarmst_nb.reports.demo import write_demo

    for path in write_demo(arguments.output):
        print(f"Wrote {path}")
