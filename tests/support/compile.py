"""Compile every method once, so that the test processes do not each do it."""

from concurrent.futures import ProcessPoolExecutor

from jink_algorithms import Config
from jink_algorithms.methods import METHODS
from jink_service.warmup import warm_up, warm_up_default

NEIGHBOURS = 5  # methods that are next to each other in the registry mostly share their kernels


def compile_method(method):
    warm_up(Config.model_validate({"tracker": {"method": method}}))


if __name__ == "__main__":
    warm_up_default()
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_method, METHODS, chunksize=NEIGHBOURS))
