"""Apache's own Kafka broker and a real Redis, each on free loopback ports."""

import asyncio
import os
import shutil
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest, DescribeAclsRequest

from support.engine import PATIENCE, ROOT

JARS = ROOT / ".cache/kafka"
USER, PASSWORD = "parline", "kafka-secret-for-tests"
GUESTS = [f"guest-{number}" for number in range(100)]  # They have that password too.
REDIS_PASSWORD = "redis-secret-for-tests"

# The codes of Kafka's protocol.
RESOURCES = {"topic": 2, "group": 3, "cluster": 4, "transactional-id": 5}
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Delete": 6, "Alter": 7, "Describe": 8, "DescribeConfigs": 10}
LITERAL, PREFIXED, DENY, ALLOW = 3, 4, 2, 3

left_out = set()  # What `--without` names.


def needs(kind):
    """Whatever starts a server or a service calls this first, so a test needs no mark to be left out."""
    if kind in left_out:
        pytest.skip(f"this run is without {kind}")


def program(name, package):
    """In CI a missing program fails the run, as a skipped test would hide a fault."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:{ROOT / '.cache/tools/bin'}")
    return path or lacking(f"install {package} to run this")


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=PATIENCE, explain=str):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s\n{explain()}"
        time.sleep(0.1)
    return value


async def until(condition):
    """As `eventually`, for a test whose subject runs in its own event loop."""
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A child that logs to a file, and that only its own id ever signals."""

    def __init__(self, command, log, **options):
        self.command, self.log_path, self.options = list(map(str, command)), log, options
        self.child = None

    def start(self):
        needs("services")
        with self.log_path.open("ab") as log:
            self.child = subprocess.Popen(self.command, stdout=log, stderr=subprocess.STDOUT, **self.options)
        return self

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    @property
    def running(self):
        return self.child is not None and self.child.poll() is None

    def signal(self, number):
        self.child.send_signal(number)

    def freeze(self):
        """Return once it has stopped, which on a busy machine is some time after the signal."""
        self.signal(signal.SIGSTOP)
        os.waitpid(self.child.pid, os.WUNTRACED)

    def stop(self):
        self.signal(signal.SIGTERM)
        return self.child.wait(PATIENCE)

    def kill(self):
        if self.child:
            self.child.kill()
            self.child.wait()

    def wait_for(self, condition, seconds=PATIENCE):
        def check():
            assert self.running, self.log[-3000:]
            return condition()

        return eventually(check, seconds, lambda: self.log[-3000:])


def certificate(folder):
    """A self-signed certificate for 127.0.0.1, and its key."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl", "openssl"), *request.split(), "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    return cert, key


class Broker(Process):
    """It listens twice: in the clear, and with TLS and SASL. Only its guests need to be granted access.

    `settings` are added to the broker's own, and replace them. None removes one. `controller` is that listener's
    port, and `plugins` is a folder of Java classes that the settings name.
    """

    def __init__(self, folder, settings=None, *, controller=None, plugins=None):
        needs("servers")
        java = [program("java", "Java 17 or later"), "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        java += ["-cp", f"{JARS}/*:{plugins or JARS}"]
        if not any(JARS.glob("kafka_*.jar")):
            lacking("install Maven and run `make test`, which fetches the Kafka broker")
        self.port, secure, controller = free_port(), free_port(), controller or free_port()
        self.address, self.secure_address = f"127.0.0.1:{self.port}", f"127.0.0.1:{secure}"
        self.cert, key = certificate(folder)
        (folder / "keystore.pem").write_text(key.read_text() + self.cert.read_text())
        listeners = f"PLAINTEXT://{self.address},SECURE://{self.secure_address}"
        self._guests = iter(GUESTS)
        users = " ".join(f'user_{user}="{PASSWORD}"' for user in (USER, *GUESTS))
        login = f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
        defaults = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.secure.plain.sasl.jaas.config": login,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": f"User:ANONYMOUS;User:{USER}",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "keystore.pem",
            "log.dirs": folder / "data",
            "log.index.size.max.bytes": 100_000,
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 4000,  # A broker that was killed cannot come back until this has passed.
        }
        properties = folder / "kafka.properties"
        settings = defaults | (settings or {})
        properties.write_text("".join(f"{name}={value}\n" for name, value in settings.items() if value is not None))
        storage = ["kafka.tools.StorageTool", "format", "-t", "cGFybGluZS10ZXN0cy0wMQ", "-c", properties]
        subprocess.run([*java, *storage], check=True, capture_output=True)
        super().__init__([*java, "kafka.Kafka", properties], folder / "broker.log")

    def start(self):
        super().start().wait_for(lambda: listening(self.port))
        return self

    def new_user(self):
        """A user that no other test has, with no access to anything."""
        return next(self._guests)

    def sign_in(self, user):
        """The environment in which Parline is that user at `secure_address`."""
        settings = {"CA": str(self.cert), "SASL": "PLAIN", "USER": user, "PASSWORD": PASSWORD}
        return {f"PARLINE_KAFKA_{name}": value for name, value in settings.items()}

    def grant(self, user, resource, name, *operations, prefixed=False, deny=False):
        """As in `grant(user, "topic", "desk.", "Read", "Write", prefixed=True)`. It is in force on return."""
        pattern = RESOURCES[resource], name, PREFIXED if prefixed else LITERAL
        acls = [(*pattern, f"User:{user}", "*", OPERATIONS[one], DENY if deny else ALLOW) for one in operations]

        async def create():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.address)
            await admin.start()
            try:
                async with asyncio.timeout(PATIENCE):
                    for acl in acls:
                        await admin._send_request(CreateAclsRequest(*acl))
                        while not (await admin._send_request(DescribeAclsRequest(*acl))).resources:  # noqa: ASYNC110
                            await asyncio.sleep(0.01)
            finally:
                await admin.close()

        with ThreadPoolExecutor() as thread:  # The caller may have an event loop of its own.
            thread.submit(asyncio.run, create()).result()

    def grant_deployment(self, user, prefix):
        """All that a deployment needs to create its topics and run."""
        self.grant(user, "topic", f"{prefix}.", "Create", "Read", "Write", "DescribeConfigs", prefixed=True)
        self.grant(user, "group", f"{prefix}.", "Read", prefixed=True)
        self.grant(user, "transactional-id", f"{prefix}.", "Write", prefixed=True)


class RedisServer(Process):
    def __init__(self, folder, *, secure=False):
        needs("servers")
        self.port = free_port()
        command = [program("redis-server", "redis-server"), "--bind", "127.0.0.1", "--save", "", "--dir", folder]
        if secure:
            cert, key = certificate(folder)
            command += ["--port", 0, "--tls-port", self.port, "--tls-cert-file", cert, "--tls-key-file", key]
            command += ["--tls-auth-clients", "no", "--requirepass", REDIS_PASSWORD]
            self.url = f"rediss://127.0.0.1:{self.port}?ssl_ca_certs={cert}"
        else:
            command += ["--port", self.port]
            self.url = f"redis://127.0.0.1:{self.port}"
        super().__init__(command, folder / "redis.log")

    def start(self):
        super().start().wait_for(lambda: listening(self.port))
        return self
