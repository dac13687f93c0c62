"""Wall time of a whole `solve` with no time to search, once the kernels are cached, beside importing numba.

usage: python benchmarks/start_up.py [FILE ...]
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

RUNS = 7


def median_seconds(*arguments: str) -> float:
    seconds = []
    for _ in range(RUNS + 1):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


if __name__ == "__main__":
    print(f"| Command | Median of {RUNS}, s |\n|---|---|")
    print(f"| `import numba` alone | {median_seconds('-c', 'import numba'):.2f} |")
    for file in map(Path, sys.argv[1:] or [Path(__file__).parents[1] / "config/factory.yaml"]):
        seconds = median_seconds("-m", "agv_scheduler", "solve", str(file), "--time-limit", "0")
        print(f"| `solve {file.name} --time-limit 0` | {seconds:.2f} |")
