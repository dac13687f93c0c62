"""The five published methods, each paper's figures against ours, as Markdown. Every schedule is validated.

It needs the extra `benchmarks`. After Ctrl-C, the same command goes on where it was.
Finished runs are trusted, so empty their folder after a change to a solver.
"""

import argparse
import importlib
import sys
from pathlib import Path

from papers.contests import Options

PAPERS = ("hga", "ivndga", "iga", "insga2", "djaya")


def count(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds instances/ and best_known.csv")
    parser.add_argument("--papers", nargs="+", choices=PAPERS, default=PAPERS)
    parser.add_argument("--runs", type=Path, default=Path("build/published"), help="the folder for finished runs")
    parser.add_argument("--seeds", type=count, help="so many for each table, in place of its own number")
    parser.add_argument("--cases", type=count, help="only the first so many of each table")
    parser.add_argument("--full", action="store_true", help="each paper's whole protocol, which takes hours")
    arguments = parser.parse_args()
    if not (arguments.data / "instances").is_dir():
        parser.error(f"{arguments.data} has no folder instances/")
    options = Options(arguments.runs, arguments.seeds, arguments.cases, arguments.full)
    try:
        for paper in arguments.papers:
            print(f"\n## {paper}", flush=True)
            importlib.import_module(f"papers.{paper}").report(arguments.data, options)
    except KeyboardInterrupt:
        sys.exit(f"The finished runs are in {arguments.runs}. Give the same command to go on.")
