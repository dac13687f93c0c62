"""Fills the cache of compiled code, so that the first real command starts at once. The Makefile runs this.

With the argument `all`, the published methods are compiled too, rather than on their first use.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from agv_scheduler.cli.files import bundled, load_site
from agv_scheduler.formats.document import read_document
from agv_scheduler.solvers import DELIVERY_MODULES, warm_up
from agv_scheduler.solvers.delivery import plan
from agv_scheduler.traffic.warm_up import warm_up_traffic


def _compile(everything: bool) -> None:
    warm_up.warm_up()
    if everything:
        for name in DELIVERY_MODULES:
            plan.warm_up(name)
        warm_up.warm_up("insga2")
        warm_up.warm_up_job_shops()


if __name__ == "__main__":
    with ProcessPoolExecutor(1) as pool:
        solvers = pool.submit(_compile, sys.argv[1:2] == ["all"])
        warm_up_traffic(load_site(read_document(bundled("laboratory.yaml"))))
        warm_up.warm_up(whole_plant=True)
        for name in ("iga", "hga", "ivndga") if sys.argv[1:2] == ["all"] else ():
            warm_up.warm_up(name)
        solvers.result()
