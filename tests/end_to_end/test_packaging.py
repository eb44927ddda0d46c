import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.support.scenes import ROOT


def test_the_wheel_holds_every_file_of_the_three_packages_and_nothing_else(tmp_path):
    with zipfile.ZipFile(next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
        wheel.extractall(tmp_path / "site")
    sources = [path for path in ROOT.glob("[as]*/jink_*/**/*") if path.is_file() and "__pycache__" not in path.parts]
    assert packed == {"/".join(path.relative_to(ROOT).parts[1:]) for path in sources}
    program = "import jink_api.server as server; print(server.__file__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    ).startswith(str(tmp_path))
