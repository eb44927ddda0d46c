import secrets

import pytest
from hypothesis import settings

from tests.support.scenes import STARING
from tests.support.service import Process, Scene

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with Process(tmp_path_factory.mktemp("service")) as process:
        yield process
    assert "Traceback" not in process.log.read_text(), process.log.read_text()


@pytest.fixture
def new_scene(service):
    """Makes scenes on the shared service, and removes them afterwards."""
    made = []

    def make(sensor=STARING, **config):
        made.append(Scene(service, f"test-{secrets.token_hex(4)}", {"sensors": {"radar": sensor}} | config))
        return made[-1]

    yield make
    for scene in made:
        service.http.delete(scene.path)


@pytest.fixture
def scene(new_scene):
    return new_scene()
