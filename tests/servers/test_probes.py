"""Health and readiness of real processes, and the example for Kubernetes."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.error import HTTPError

import pytest
import yaml

from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import store
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.cli.settings import ignore_service_links, options_of, walk
from parline.streams.deploy.kafka import serve
from parline.streams.gateway.config import GatewayConfig
from parline.streams.runtime.process import together
from parline.streams.service.runner import RunOptions
from support.engine import PARLINE, ROOT, config
from support.gateway import START, text_of
from support.servers import Broker, Process, free_port
from support.services import TOKEN, OnKafka
from support.terminal import PARLINE_COMMAND

EXAMPLE = ROOT / "examples/kubernetes/parline.yaml"
BOOK = "--history", "--index", "us-corporate", "--start", START


def probe(port, path):
    """The status and the reply, or nothing if the port is not open yet."""
    try:
        return 200, json.loads(text_of(f"http://127.0.0.1:{port}{path}"))
    except HTTPError as error:
        return error.code, json.load(error)
    except OSError:
        return None, {}


def state_of(role, port):
    return probe(port, "/healthz")[1].get("roles", {}).get(role)


def service_links(service, host="10.0.0.1", protocol="tcp"):
    """The variables that Kubernetes gives a pod for a Service that has a port named http."""
    address, link = f"{protocol}://{host}:8642", f"PORT_8642_{protocol.upper()}"
    variables = {"SERVICE_HOST": host, "SERVICE_PORT": "8642", "SERVICE_PORT_HTTP": "8642", "PORT": address}
    variables |= {link: address, f"{link}_PROTO": protocol, f"{link}_PORT": "8642", f"{link}_ADDR": host}
    return {f"{service.upper().replace('-', '_')}_{name}": value for name, value in variables.items()}


def variables_read():
    options = (one for _, command in walk(PARLINE_COMMAND) for one in options_of(command).values())
    source = "".join(file.read_text() for file in (ROOT / "streams").rglob("*.py"))
    own = {name for one in options if isinstance(one.envvar, list) for name in one.envvar}
    return own | set(re.findall(r"PARLINE_[A-Z_]*[A-Z]", source))


def links_of_every_service(**address):
    """Those of each Service whose name begins as one of our variables does, such as parline-kafka."""
    services = {name.rsplit("_", cut)[0] for name in variables_read() for cut in range(name.count("_") + 1)}
    return {name: value for service in services for name, value in service_links(service, **address).items()}


@pytest.mark.parametrize("protocol", ["tcp", "udp", "sctp"])
def test_every_variable_of_a_service_is_ignored_and_none_of_ours(monkeypatch, protocol):
    links, ours = links_of_every_service(protocol=protocol), dict.fromkeys(variables_read(), "8642")
    assert {"PARLINE_PORT", "PARLINE_RUN_PORT", "PARLINE_PROBE_PORT", "PARLINE_KAFKA_SERVICE_HOST"} <= links.keys()
    for given, left in ((links, {}), (ours, ours)):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", environment := dict(given))
            ignore_service_links()
        assert environment == left


def test_a_services_variables_leave_the_ports_to_the_file_of_options(embedded):
    embedded.env |= links_of_every_service(host="[fd00::1]", protocol="udp")
    (options := embedded.folder / "parline.toml").write_text(f"port = {embedded.port}\nprobe-port = {free_port()}\n")
    command = [PARLINE, "run", "--config", options, *embedded.where, *BOOK]
    embedded.processes.append(process := Process(command, embedded.folder / "run.log", env=embedded.env).start())

    port = process.wait_for(lambda: re.search(r"the probes are at http://127.0.0.1:(\d+)", process.log))[1]
    process.wait_for(lambda: probe(port, "/readyz")[0] == 200)
    assert probe(port, "/readyz")[1] == {"status": "ready", "roles": {"book": "running", "gateway": "running"}}
    assert 'parline_role_healthy{book="parline",role="book"} 1.0' in text_of(f"{embedded.url}/metrics")


def test_the_example_is_valid_and_a_misspelt_field_would_not_be(tmp_path):
    def validate(file):
        command = [Path(sys.executable).with_name("kubernetes-validate"), "--strict", file]
        return subprocess.run(command, capture_output=True, text=True)

    assert (run := validate(EXAMPLE)).returncode == 0, run.stdout
    (misspelt := tmp_path / "misspelt.yaml").write_text(EXAMPLE.read_text().replace("livenessProbe", "livelinessProbe"))
    assert (run := validate(misspelt)).returncode and "livelinessProbe" in run.stdout + run.stderr


def test_the_examples_pods_become_ready_and_its_standby_takes_over(kafka):
    documents = list(yaml.safe_load_all(EXAMPLE.read_text()))
    settings = documents[0]["data"]
    local = {"KAFKA": kafka.brokers, "REDIS": kafka.redis_url, "PREFIX": kafka.prefix, "HOST": "127.0.0.1"}
    kafka.env |= settings | links_of_every_service() | {f"PARLINE_{name}": value for name, value in local.items()}
    containers = [one["spec"]["template"]["spec"]["containers"][0] for one in documents if one["kind"] == "Deployment"]
    pods = {}

    def start(container):
        assert {"name": "probes", "containerPort": int(settings["PARLINE_PROBE_PORT"])} in container["ports"]
        port, log = free_port(), kafka.folder / f"pod-{len(pods)}.log"
        command = [PARLINE, *container["args"], "--port", kafka.port]
        pods[port] = Process(command, log, env=kafka.env | {"PARLINE_PROBE_PORT": str(port)}).start()
        kafka.processes.append(pods[port])
        return port

    def wait_until_ready(container, port):
        for kind in ("startupProbe", "livenessProbe", "readinessProbe"):
            pods[port].wait_for(lambda kind=kind: probe(port, container[kind]["httpGet"]["path"])[0] == 200)

    book, levels, intake, _ = ports = [start(container) for container in containers]
    for container, port in zip(containers, ports, strict=True):
        wait_until_ready(container, port)
    wait_until_ready(containers[0], standby := start(containers[0]))
    kafka.wait(lambda: (state_of("book", book), state_of("levels", levels)) == ("running", "running"))
    assert probe(standby, "/readyz")[1]["roles"] == {"book": "standby", "levels": "standby"}
    assert probe(intake, "/readyz")[1]["roles"] == {"intake": "running", "scheduler": "running"}

    assert pods[book].stop() == 0
    running = f'parline_role_state{{book="{kafka.prefix}",role="book",state="running"}} 1.0'
    kafka.wait(lambda: running in text_of(f"http://127.0.0.1:{standby}/metrics"))


def test_a_book_in_a_long_recovery_is_healthy_and_not_ready(kafka, redis_server):
    kafka.where[-1], port = f"{redis_server.url}?socket_timeout=600", free_port()
    redis_server.freeze()  # The recovery waits for the snapshot.
    process = kafka.spawn(*BOOK, "--role", "book", "--probe-port", port)
    process.wait_for(lambda: state_of("book", port) == "recovering")
    process.freeze()  # The probes are answered even while the book's own process can do nothing else.
    assert probe(port, "/healthz")[0] == 200
    status, reply = probe(port, "/readyz")
    assert (status, reply["error"]) == (503, "the book role is recovering; try again shortly")

    for frozen in (redis_server, process):
        frozen.signal(signal.SIGCONT)
    process.wait_for(lambda: probe(port, "/readyz")[0] == 200)


async def test_a_book_that_cannot_start_is_unhealthy_at_its_gateway_too_until_it_can(kafka, monkeypatch):
    monkeypatch.setattr(store, "_FENCING_SECONDS", 0)
    gateway = GatewayConfig("127.0.0.1", kafka.port, TOKEN, probe_port=(port := free_port()))
    options, stop = RunOptions(config("us-corporate", START), history=True), asyncio.Event()
    where, settings = (Cluster(kafka.brokers, kafka.prefix), kafka.redis_url), {"price_partitions": 1, "journal": None}

    def watch():
        kafka.wait(lambda: kafka.request("/healthz")[0] == 503)
        status, reply = probe(port, "/healthz")
        assert status == 503 and reply["error"].startswith("the book role cannot start")
        assert f'parline_role_healthy{{book="{kafka.prefix}",role="book"}} 0.0' in text_of(f"{kafka.url}/metrics")

        monkeypatch.undo()
        kafka.wait(lambda: kafka.request("/healthz")[0] == probe(port, "/readyz")[0] == 200)

    service = serve(*where, ["book", "gateway"], options, gateway, stop, cutoff=Cutoff(), **settings)
    await together(stop, service, asyncio.to_thread(watch))


@pytest.mark.faults
def test_a_book_that_kafka_gives_no_coordinator_says_so_and_is_unhealthy(tmp_path, redis_server):
    with ExitStack() as stack:
        stack.callback((broker := Broker(tmp_path, {"transaction.state.log.replication.factor": 3})).kill)
        kafka = stack.enter_context(closing(OnKafka(tmp_path, broker.start().address, redis_server.url)))
        process = kafka.start(*BOOK)

        process.wait_for(lambda: kafka.request("/healthz")[0] == 503)
        assert "cannot start" in kafka.request("/healthz")[1]["error"]
        assert "transaction.state.log.replication.factor" in process.log
        assert process.stop() == 0


def test_a_probe_port_that_is_taken_is_refused_by_name(embedded, redis_server):
    process = embedded.spawn(*BOOK, "--probe-port", redis_server.port)
    embedded.wait(lambda: not process.running)
    assert process.log.endswith("choose another --probe-port\n")
