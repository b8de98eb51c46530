"""Real services, run as users run them, and read by means that share no code with them."""

import asyncio
import json
import os
import sqlite3
import uuid
from contextlib import closing
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, Request, build_opener

import redis
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import prepare
from support.engine import PARLINE, PATIENCE, parline, write_events
from support.servers import Process, eventually, free_port, listening

TOKEN = "token-for-tests"


class Deployment:
    def __init__(self, folder):
        self.folder, self.processes, self.port = folder, [], free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PARLINE_")}
        self.env = inherited | {"PARLINE_TOKEN": TOKEN, "PARLINE_KAFKA_SESSION_SECONDS": "3"}

    def spawn(self, *arguments, cwd=None):
        command = [PARLINE, "run", *self.where, "--port", self.port, *arguments]
        log = self.folder / f"{type(self).__name__.lower()}-{len(self.processes)}.log"
        self.processes.append(Process(command, log, cwd=cwd, env=self.env).start())
        return self.processes[-1]

    def start(self, *arguments, cwd=None):
        process = self.spawn(*arguments, cwd=cwd)
        process.wait_for(lambda: listening(self.port))
        return process

    def close(self):
        for process in self.processes:
            process.kill()

    def logs(self):
        return "\n".join(f"--- {process.log_path.name}\n{process.log[-2500:]}" for process in self.processes)

    def wait(self, condition, seconds=PATIENCE):
        return eventually(condition, seconds, self.logs)

    def command(self, *arguments, cwd=None):
        run = parline(*arguments, cwd=cwd, env=self.env)
        assert run.returncode == 0, f"{run.stderr}\n{self.logs()}"
        return run.stdout

    def publish(self, events, *arguments):
        path = write_events(self.folder / "published.jsonl", events) if isinstance(events, list) else events
        self.command("publish", path, *self.target, *arguments)

    def request(self, path, body=None, token=TOKEN):
        """The status and the decoded reply."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = Request(self.url + path, data, {"Authorization": f"Bearer {token}"} if token else {})
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE) as response:
                is_page = response.headers.get_content_type() in ("text/html", "text/csv")
                return response.status, response.read().decode() if is_page else json.load(response)
        except HTTPError as error:
            return error.code, json.load(error)
        except (URLError, ConnectionError):
            return None, None

    def level(self, index, variant="total"):
        _, levels = self.request("/api/levels")
        return next((one for one in levels or () if (one["index"], one["variant"]) == (index, variant)), {})

    def closes(self):
        return [message for message in self.read("official") if message["kind"] == "close"]

    def wait_for_close(self, day):
        self.wait(lambda: any(close["date"] == day for close in self.closes()))


class Embedded(Deployment):
    def __init__(self, folder):
        super().__init__(folder)
        self.database = folder / "parline.db"
        self.where = self.archive = ["--db", self.database]
        self.target = ["--url", self.url]

    def wipe(self):
        """End its processes, and have the next one start with no book."""
        self.close()
        for file in self.folder.glob(f"{self.database.name}*"):
            file.unlink()

    def read(self, stream):
        with closing(sqlite3.connect(f"file:{self.database}?mode=ro", uri=True)) as connection:
            rows = connection.execute("SELECT body FROM messages WHERE stream = ? ORDER BY cursor", (stream,))
            return [json.loads(body) for (body,) in rows]


class OnKafka(Deployment):
    def __init__(self, folder, brokers, redis_url):
        super().__init__(folder)
        self.brokers, self.redis_url, self.others = brokers, redis_url, []
        self.redis = redis.Redis.from_url(redis_url)
        self._take_new_prefix()

    def _take_new_prefix(self):
        self.prefix = f"test-{uuid.uuid4().hex[:8]}"
        self.target = self.archive = ["--kafka", self.brokers, "--prefix", self.prefix]
        self.where = [*self.target, "--redis", self.redis_url]

    def wipe(self):
        """End its processes, and have the next one start with no book."""
        super().close()
        self._take_new_prefix()

    def restore(self, archive=None, journal=None, *, keep_times=False):
        """Lose all but the journal and the archive, or earlier backups of them, and restore them as the manual says."""
        super().close()
        backup = {"archive": archive or self.records("archive"), "journal": journal or self.records("journal")}
        first = backup["journal"][0].offset
        self._take_new_prefix()

        async def write():
            await prepare(Cluster(self.brokers, self.prefix), price_partitions=2)
            async with AIOKafkaProducer(bootstrap_servers=self.brokers, enable_idempotence=True) as producer:
                for _ in range(first):
                    await producer.send(f"{self.prefix}.journal", b"")
                for topic, records in backup.items():
                    for one in records:
                        time = one.timestamp if keep_times else None
                        await producer.send(f"{self.prefix}.{topic}", one.value, one.key, 0, time, [*one.headers])

        asyncio.run(write())
        self.expire("journal", before=first)

    def another_book(self):
        """A deployment on the same servers, to be started with `--journal`."""
        (folder := self.folder / f"book-{len(self.others)}").mkdir()
        self.others.append(OnKafka(folder, self.brokers, self.redis_url))
        return self.others[-1]

    def close(self):
        for other in self.others:
            other.close()
        super().close()
        self.redis.close()

    def hash(self, name):
        fields = self.redis.hgetall(f"{self.prefix}:{name}")
        return {field.decode(): json.loads(value) for field, value in fields.items()}

    def forget_redis(self):
        for key in self.redis.scan_iter(f"{self.prefix}:*"):
            self.redis.delete(key)

    def read(self, stream):
        return [json.loads(record.value) for record in self.records(stream)]

    def records(self, stream):
        """All of a topic that is committed."""

        async def read():
            partition, found = TopicPartition(f"{self.prefix}.{stream}", 0), []
            settings = {"isolation_level": "read_committed", "auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
            async with AIOKafkaConsumer(bootstrap_servers=self.brokers, **settings) as consumer:
                consumer.assign([partition])
                end = (await consumer.end_offsets([partition]))[partition]
                while await consumer.position(partition) < end:
                    found += (await consumer.getmany(timeout_ms=50)).get(partition, [])
            return found

        return asyncio.run(read())

    def expire(self, topic, partition=0, before=-1):
        """Drop a partition's records, as retention would."""

        async def delete():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.brokers)
            await admin.start()
            place = TopicPartition(f"{self.prefix}.{topic}", partition)
            await admin.delete_records({place: RecordsToDelete(before_offset=before)})
            await admin.close()

        asyncio.run(delete())

    def produce(self, topic, *values, partition=0, transaction=None):
        """Send raw messages as a feed would. `transaction` is "commit" or "abort"."""

        async def produce():
            settings = {"transactional_id": f"{self.prefix}.feed"} if transaction else {}
            async with AIOKafkaProducer(bootstrap_servers=self.brokers, **settings) as producer:
                if transaction:
                    await producer.begin_transaction()
                for value in values:
                    body = value if value is None or isinstance(value, bytes) else json.dumps(value).encode()
                    await producer.send_and_wait(f"{self.prefix}.{topic}", body, b"key", partition=partition)
                if transaction:
                    await (producer.commit_transaction() if transaction == "commit" else producer.abort_transaction())

        asyncio.run(produce())
