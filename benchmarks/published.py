"""The five published methods, each paper's figures against ours. Every schedule is validated.

usage: python benchmarks/published.py DATA_FOLDER [--papers hga ivndga iga insga2 djaya]
It needs the extra `benchmarks`.
"""

import argparse
import importlib
from pathlib import Path

PAPERS = ("hga", "ivndga", "iga", "insga2", "djaya")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds instances/ and best_known.csv")
    parser.add_argument("--papers", nargs="+", choices=PAPERS, default=PAPERS)
    arguments = parser.parse_args()
    for paper in arguments.papers:
        print(f"\n## {paper}", flush=True)
        importlib.import_module(f"papers.{paper}").report(arguments.data)
