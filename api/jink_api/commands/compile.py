"""`jink compile`."""

from concurrent.futures import ProcessPoolExecutor

from jink_algorithms import smoothers
from jink_algorithms.compiling import cache_folder, wanted_folder
from jink_algorithms.methods import METHODS
from jink_api.terminal import progress_bar, say
from jink_service.config import parse_config
from jink_service.problems import BadInput
from jink_service.warmup import warm_up, warm_up_default, warm_up_smoother

NEIGHBOURS = 5  # methods that are next to each other in the registry mostly share their kernels
_SENSORS = ({"sigma_position": 10}, {"sigma_position": 10, "sigma_z": 10})


def compile_kernels(names: list[str], jobs: int) -> None:
    """`all` stands for every method and smoother."""
    if cache_folder() != wanted_folder():
        raise BadInput("the folder for kernels cannot be written; set JINK_CACHE_DIR to one that can")
    wanted = [*METHODS] if "all" in names else names
    configs = [
        parse_config({"tracker": {"method": method}, "sensors": {"radar": sensor}})
        for method in wanted
        for sensor in _SENSORS
    ]
    with progress_bar() as progress, ProcessPoolExecutor(jobs) as pool:
        task = progress.add_task("Compiling", total=len(configs) + 1)
        warm_up_default()
        smoothed = pool.map(warm_up_smoother, smoothers.SMOOTHERS if "all" in names else (), chunksize=NEIGHBOURS)
        for _ in pool.map(warm_up, configs, chunksize=NEIGHBOURS * len(_SENSORS)):
            progress.advance(task)
        list(smoothed)
    say(f"The kernels are in {cache_folder()}.")
