from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from jink_service.worker import share


@given(st.integers(0, 60), st.integers(1, 9))
def test_scenes_are_shared_evenly(scenes, workers):
    names = [f"worker {number}" for number in range(workers)]
    load = Counter(share([str(number) for number in range(scenes)], names).values())
    assert load.total() == scenes
    assert max(load[name] for name in names) - min(load[name] for name in names) <= 1
