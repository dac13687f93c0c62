"""Fills the cache of compiled code, so that the first real command starts at once. The Makefile runs this."""

from concurrent.futures import ProcessPoolExecutor

from agv_scheduler.cli.files import bundled, load_site
from agv_scheduler.formats.document import read_document
from agv_scheduler.solvers import warm_up
from agv_scheduler.traffic import timetable

if __name__ == "__main__":
    with ProcessPoolExecutor(1) as pool:
        solvers = pool.submit(warm_up.warm_up)
        timetable.warm_up(load_site(read_document(bundled("laboratory.yaml"))).network)
        solvers.result()
