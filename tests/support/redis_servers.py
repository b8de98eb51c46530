"""Real Redis servers in cluster mode and behind Sentinel, and a slow link to put before one."""

import asyncio
import subprocess
from contextlib import suppress

import redis

from support.servers import REDIS_PASSWORD, Process, certificate, eventually, free_port, listening, needs, program

SENTINEL_PASSWORD = "sentinel-secret-for-tests"


class Node(Process):
    """A server or a Sentinel, with a configuration file that it may rewrite."""

    def __init__(self, folder, *settings, password=REDIS_PASSWORD, tls=None, sentinel=False):
        needs("servers")
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        (own := folder / f"redis-{self.port}").mkdir()
        lines = ["bind 127.0.0.1", f"dir {own}", f"requirepass {password}", *settings]
        lines += [] if sentinel else ['save ""', f"masterauth {password}", "repl-diskless-sync-delay 0"]
        if tls:
            lines += ["port 0", f"tls-port {self.port}", f"tls-cert-file {tls[0]}", f"tls-key-file {tls[1]}"]
            lines += [f"tls-ca-cert-file {tls[0]}", "tls-auth-clients no", "tls-replication yes"]
        else:
            lines += [f"port {self.port}"]
        (own / "redis.conf").write_text("\n".join(lines) + "\n")
        command = [program("redis-server", "redis-server"), own / "redis.conf", *["--sentinel"] * sentinel]
        super().__init__(command, own / "redis.log")
        secure = {"ssl": True, "ssl_ca_certs": str(tls[0])} if tls else {}
        self.client = redis.Redis("127.0.0.1", self.port, password=password, retry=None, **secure)

    def start(self):
        super().start().wait_for(lambda: listening(self.port))
        return self

    def ask(self, *command):
        return self.client.execute_command(*command)

    def wait_until_in_step(self):
        self.wait_for(lambda: self.client.info("replication").get("master_link_status") == "up")


class _Group:
    def __init__(self, folder):
        self.folder, self.nodes = folder, []

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.client.close()
            node.kill()

    def add(self, *settings, **options):
        self.nodes.append(Node(self.folder, *settings, **options))
        return self.nodes[-1].start()


class Sentinels(_Group):
    """A primary, its replica and a Sentinel, all with TLS and passwords. The URL also names a dead Sentinel."""

    def start(self):
        tls = certificate(self.folder)
        self.primary = self.add(tls=tls)
        self.replica = self.add(f"replicaof 127.0.0.1 {self.primary.port}", tls=tls)
        self.replica.wait_until_in_step()
        watch = f"monitor views 127.0.0.1 {self.primary.port} 1", f"auth-pass views {REDIS_PASSWORD}"
        settings = [f"sentinel {line}" for line in (*watch, "down-after-milliseconds views 1000")]
        settings.append("sentinel failover-timeout views 2000")
        sentinel = self.add(*settings, password=SENTINEL_PASSWORD, tls=tls, sentinel=True)
        sentinel.wait_for(lambda: "+slave" in sentinel.log)
        self.url = f"rediss+sentinel://127.0.0.1:{free_port()},{sentinel.address}/views?ssl_ca_certs={tls[0]}"


class RedisCluster(_Group):
    """Three primaries, which share the slots."""

    def start(self):
        addresses = [self._add_node().address for _ in range(3)]
        self._manage("create", *addresses)
        for node in self.nodes:
            node.wait_for(lambda node=node: b"cluster_state:ok" in node.ask("CLUSTER", "INFO"))
        self.url = f"redis+cluster://{','.join(addresses)}"

    def holder(self, key):
        """The running node that serves a key, if the key exists."""

        def has(node):
            with suppress(redis.RedisError):
                return node.running and node.client.exists(key)

        return next(filter(has, self.nodes), None)

    def move_slot(self, key, target):
        """Take the steps of a resharding, for the slot of one key."""
        source, slot = self.holder(key), target.ask("CLUSTER", "KEYSLOT", key)
        source_id, target_id = (node.ask("CLUSTER", "MYID") for node in (source, target))
        target.ask("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
        source.ask("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        while keys := source.ask("CLUSTER", "GETKEYSINSLOT", slot, 100):
            source.client.migrate("127.0.0.1", target.port, keys, 0, 60_000, auth=REDIS_PASSWORD)
        for node in (target, source):
            node.ask("CLUSTER", "SETSLOT", slot, "NODE", target_id)

    def add_replica(self, primary):
        replica, id = self._add_node(), primary.ask("CLUSTER", "MYID").decode()
        self._manage("add-node", replica.address, primary.address, "--cluster-slave", "--cluster-master-id", id)
        replica.wait_until_in_step()
        eventually(lambda: all(b"slave" in node.ask("CLUSTER", "NODES") for node in self.nodes))
        return replica

    def _add_node(self):
        return self.add("cluster-enabled yes", f"cluster-port {free_port()}", "cluster-node-timeout 1000")

    def _manage(self, *command):
        login = "-a", REDIS_PASSWORD, "--no-auth-warning"
        words = [program("redis-cli", "redis-server"), *login, "--cluster", *command, "--cluster-yes"]
        subprocess.run(list(map(str, words)), check=True, capture_output=True)


class SlowLink:
    """A relay that holds back a connection once it has carried `allowance` bytes, for as long as it is shut."""

    def __init__(self, port, allowance):
        self._port, self._allowance, self._relays = port, allowance, set()
        self.open, self.holding = asyncio.Event(), 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        self.url = f"redis://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self.open.set()
        self._server.close()
        await asyncio.gather(*self._relays)

    async def _relay(self, near_reader, near_writer):
        self._relays.add(asyncio.current_task())
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        await asyncio.gather(self._carry(near_reader, far_writer), self._carry(far_reader, near_writer))

    async def _carry(self, reader, writer):
        carried = 0
        with suppress(ConnectionError):
            while data := await reader.read(65_536):
                if (carried := carried + len(data)) > self._allowance and not self.open.is_set():
                    self.holding += 1
                    await self.open.wait()
                writer.write(data)
                await writer.drain()
        writer.close()
