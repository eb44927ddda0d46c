"""Compile the kernels once, so that the test processes do not each do it."""

from jink_algorithms import Config
from jink_service.warmup import warm_up

if __name__ == "__main__":
    for axes in (2, 3):
        warm_up(Config(), axes)
