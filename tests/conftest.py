import gc
import os
import re

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")

from support.registries import StandIn  # noqa: E402
from support.servers import Broker, RedisServer, left_out, needs  # noqa: E402
from support.services import Embedded, OnKafka  # noqa: E402

# The first text drawn in a fresh checkout takes seconds, as Hypothesis builds its tables of Unicode.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# Containers often set this, and then each `parline` that a test starts compiles the whole project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The matrices here are small, and the threads of numpy's and scipy's BLAS spin for a while as each process starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()  # Or every full collection walks all the modules and all the tests.


@pytest.hookimpl(tryfirst=True)  # So that `-m faults` sees the marks that it adds.
def pytest_collection_modifyitems(config, items):
    for item in items:
        if (some := item.get_closest_marker("faults_but")) and not re.search(some.args[0], item.callspec.id):
            item.add_marker("faults")
    if not config.getoption("--faults"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("faults")])
        items[:] = [item for item in items if not item.get_closest_marker("faults")]


def pytest_addoption(parser):
    parser.addoption("--faults", action="store_true", help="run the slow tests that are marked `faults` too")
    parser.addoption("--kills", type=int, default=4, help="how many processes each kill test ends with SIGKILL")
    parser.addoption(
        "--without",
        action="append",
        default=[],
        choices=["servers", "services"],
        help="skip the tests that need servers (Kafka, Redis or a browser), or that start services (Parline's own too)",
    )


def pytest_configure(config):
    left_out.update(config.getoption("--without"))
    if "services" in left_out:
        left_out.add("servers")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A broker of the tests' own, which they may restart."""
    server = Broker(tmp_path_factory.mktemp("kafka"))
    try:
        yield server.start()
    finally:
        server.kill()


@pytest.fixture(scope="session")
def brokers(request):
    needs("servers")
    return os.environ.get("PARLINE_TEST_KAFKA") or request.getfixturevalue("broker").address


@pytest.fixture
def registry():
    server = StandIn()
    yield server
    server.kill()


@pytest.fixture
def redis_server(tmp_path):
    server = RedisServer(tmp_path)
    try:
        yield server.start()
    finally:
        server.kill()


@pytest.fixture
def kafka(request, tmp_path, brokers):
    redis_url = os.environ.get("PARLINE_TEST_REDIS") or request.getfixturevalue("redis_server").url
    deployment = OnKafka(tmp_path, brokers, redis_url)
    yield deployment
    deployment.close()


@pytest.fixture
def embedded(tmp_path):
    deployment = Embedded(tmp_path)
    yield deployment
    deployment.close()


@pytest.fixture(params=["embedded", "kafka"])
def service(request):
    """Each way of running the service."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def made_up_aws(tmp_path, monkeypatch):
    """The environment for MSK, in which AWS's library finds these credentials and looks nowhere else."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "PARLINE_KAFKA_SASL": "AWS_MSK_IAM",
        "PARLINE_KAFKA_AWS_REGION": "eu-west-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "MADEUP",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        **dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"), str(tmp_path / "none")),
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    return settings
