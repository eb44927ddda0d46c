"""The files in docker/ and deploy/ agree with the product, and pass whichever validators are installed."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer.main

from jink_algorithms import compiling, numba_parts
from jink_api.cli import app
from tests.support.scenes import ROOT

DOCKER, DEPLOY = ROOT / "docker", ROOT / "deploy"
PROMETHEUS, KUBERNETES = DEPLOY / "prometheus", DEPLOY / "kubernetes"
FILES = [DOCKER / "Dockerfile", DOCKER / "compose.yaml", *KUBERNETES.glob("*.yaml"), *DEPLOY.glob("systemd/*")]

# The cache's owner, and above all root, could write to it whatever its mode; so the refusal is made here.
READ_ONLY = """
import os, tempfile
real = tempfile.TemporaryFile
def refusing(dir):
    if str(dir).startswith(os.environ["JINK_CACHE_DIR"]):
        raise PermissionError
    return real(dir=dir)
tempfile.TemporaryFile = refusing
"""


def run(tool, *arguments, **options):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    done = subprocess.run([tool, *arguments], capture_output=True, text=True, timeout=120, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def named(pattern, *paths):
    return {name for path in paths for name in re.findall(pattern, path.read_text(), re.MULTILINE)}


def test_every_variable_is_an_option():
    options = {option.envvar for option in typer.main.get_command(app).commands["serve"].params}
    assert named(r"JINK_[A-Z_]+", *FILES) - options == {"JINK_CACHE_DIR"}


def test_every_metric_in_the_rules_is_exported(service, scene):
    assert scene.post({"sensor": "radar", "time": 0, "plots": []}).status_code == 202
    used = named(r"\bjink_\w+", PROMETHEUS / "alerts.yml", PROMETHEUS / "alerts.test.yml")
    assert "jink_lag_seconds" in used
    assert used <= {name for name, *_ in service.metrics()}


def test_every_alert_has_a_test():
    assert named(r"alert: (\w+)", PROMETHEUS / "alerts.yml") == named(
        r"alertname: (\w+)", PROMETHEUS / "alerts.test.yml"
    )


def test_the_image_is_sent_what_it_copies_which_is_what_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = {path.partition("/")[0] for path in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]}
    copied = {name for line in named(r"^COPY ([^-].*) \S+$", DOCKER / "Dockerfile") for name in line.split()}
    assert copied == named(r"^!(.+)", DOCKER / "Dockerfile.dockerignore")
    assert copied == packages | {"pyproject.toml", "constraints.txt", "LICENSE", project["project"]["readme"]}
    assert named(r"(?:jink:|newTag: )(\d[\d.]+)", *FILES) == {project["project"]["version"]}


def test_a_read_only_cache_is_used_and_left_alone(tmp_path):
    package, cache, temporary = (tmp_path / name for name in ("jink_algorithms", "cache", "temporary"))
    package.mkdir()
    temporary.mkdir()
    for module in (compiling, numba_parts):
        shutil.copy(module.__file__, package)
    (package / "__init__.py").touch()
    (package / "one.py").write_text("from jink_algorithms.compiling import batch_kernel\nf = batch_kernel(lambda x: x)")
    environment = os.environ | {"JINK_CACHE_DIR": str(cache), "TMPDIR": str(temporary)}

    def loaded_and_compiled(calls, before=""):
        report = "print(len(f.stats.cache_hits), len(f.stats.cache_misses))"
        program = f"{before}\nfrom jink_algorithms.one import f\n{calls}\n{report}"
        return run(sys.executable, "-c", program, cwd=tmp_path, env=environment).stdout.split()

    assert loaded_and_compiled("f(1)") == ["0", "1"]
    built = {path: path.read_bytes() for path in cache.rglob("*.nb?")}
    assert loaded_and_compiled("f(1); f(0.5)", READ_ONLY) == ["1", "1"]
    assert {path: path.read_bytes() for path in cache.rglob("*.nb?")} == built
    assert list(temporary.iterdir()) == []


def test_the_dockerfile_passes_hadolint():
    assert run("hadolint", DOCKER / "Dockerfile").stdout == ""


def test_compose_gives_the_password_to_redis_and_to_jink():
    environment = os.environ | {"REDIS_PASSWORD": "example"}
    resolved = run("docker-compose", "--file", DOCKER / "compose.yaml", "config", env=environment).stdout
    assert resolved.count("JINK_REDIS: redis://:example@redis:6379") >= 2
    assert re.search(r"--requirepass\s+example", resolved)


def test_kustomize_completes_both_deployments():
    documents = run("kubectl", "kustomize", KUBERNETES).stdout.split("\n---\n")
    deployments = [document for document in documents if "\nkind: Deployment\n" in document]
    assert [re.search(r"JINK_ROLE\s+value: (\w+)", text)[1] for text in deployments] == ["api", "worker"]
    for text in deployments:
        assert "path: /readyz" in text
        assert text.index("name: REDIS_PASSWORD") < text.index("$(REDIS_PASSWORD)")  # or it is not expanded
    assert not any("\nkind: Secret\n" in document for document in documents)


def test_the_manifests_fit_the_kubernetes_schemas(tmp_path):
    (built := tmp_path / "built.yaml").write_text(run("kubectl", "kustomize", KUBERNETES).stdout)
    said = run("kubernetes-validate", "--strict", built).stdout
    assert said.count("INFO") == built.read_text().count("\nkind: ")


def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "systemd/jink.service").read_text().replace("/opt/jink/bin/jink", sys.executable)
    (tmp_path / "jink.service").write_text(unit)
    assert "jink.service" not in run("systemd-analyze", "verify", tmp_path / "jink.service").stderr


def test_the_alerts_pass_their_tests():
    assert "SUCCESS" in run("promtool", "test", "rules", PROMETHEUS / "alerts.test.yml").stdout
    assert "SUCCESS" in run("promtool", "check", "config", "--syntax-only", PROMETHEUS / "prometheus.yml").stdout
