"""Compile the default method once, so that the test processes do not each do it."""

from jink_service.warmup import warm_up_default

if __name__ == "__main__":
    warm_up_default()
