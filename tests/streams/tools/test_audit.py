import json
from datetime import date
from hashlib import sha256

import pytest

from parline.schemas.errors import BadInput
from parline.streams.tools import audit
from support.engine import parline
from support.events import action, decision, listed, price
from support.live import Live

DAY = date(2024, 4, 2)


class Archive:
    def __init__(self, live):
        self.live = live

    async def catalogue(self):
        return [(record.number, record.key) for record in self.live.output.archive]

    async def archived(self, numbers):
        return {number: self.live.archive[number] for number in numbers}


@pytest.fixture(scope="module")
def live():
    """2 April is closed on an override, then restated by a call that should have been known in March."""
    live = Live(approve_all=True).send(*listed("A"), *listed("B"), price("A", 101.25, "2024-04-01", ask=101.5))
    live.send(decision("override_price", "A", "2024-04-02", price=40, date="2024-04-02")).close("2024-04-02")
    return live.send(action("B", "call", "2024-03-05", "2024-03-20", price=102, received="2024-04-03")).close(
        "2024-04-03"
    )


@pytest.fixture
async def files(live):
    return await audit.export(Archive(live), DAY, "us-corporate", None)


async def test_every_version_of_a_close_recomputes_from_its_own_bundle(live):
    for version in (1, 2):
        manifest = audit.verify(await audit.export(Archive(live), DAY, None, version))
        published = [one for one in live.output.official if (one.date, one.version) == (DAY, version)]
        assert manifest.closes == [one for one in published if hasattr(one, "level")]
    with pytest.raises(BadInput, match="no version 3 of a close on 2024-04-02"):
        await audit.export(Archive(live), DAY, None, 3)


def test_a_bundle_holds_the_inputs_and_the_definition_in_readable_form(files):
    assert json.loads(files["inputs/2024-04-01.json"])["quotes"][0]["price"] == 101.25
    assert json.loads(files["definitions.json"])[0]["eligibility"]["minimum_amount"] == 5e8


def test_it_fails_if_any_file_is_altered_removed_or_added(files):
    for name in files.keys() - {"manifest.json"}:
        for changed in (files | {name: files[name] + b" "}, {other: files[other] for other in files if other != name}):
            with pytest.raises(audit.NotVerified, match=name):
                audit.verify(changed)
    with pytest.raises(audit.NotVerified, match="extra"):
        audit.verify(files | {"inputs/extra.json": b"{}"})


def rehashed(files, name, old, new):
    assert old in files[name]
    forged = files[name].replace(old, new)
    hashes = (sha256(body).hexdigest().encode() for body in (files[name], forged))
    return files | {name: forged, "manifest.json": files["manifest.json"].replace(*hashes)}


def test_an_altered_input_with_a_mended_manifest_fails_by_its_close_or_by_the_bundles_hash(files):
    with pytest.raises(audit.NotVerified, match="recomputes as"):
        audit.verify(rehashed(files, "inputs/2024-04-02.json", b'"price": 40.0', b'"price": 41.0'))
    with pytest.raises(audit.NotVerified, match="not the one given"):
        audit.verify(rehashed(files, "inputs/2024-04-01.json", b"101.5", b"101.6"), audit.fingerprint(files))


def test_the_command_exits_with_1_on_an_altered_bundle(files, tmp_path):
    audit.write_bundle(tmp_path / "close.zip", files | {"definitions.json": b"[]"})
    run = parline("verify", tmp_path / "close.zip")
    assert (run.returncode, run.stderr) == (1, "NOT VERIFIED: definitions.json was altered, added or removed\n")


def test_a_bundle_that_was_given_a_password_is_refused_in_words(files, tmp_path):
    audit.write_bundle(path := tmp_path / "close.zip", files)
    locked = bytearray(path.read_bytes())
    locked[locked.rindex(b"PK\x01\x02") + 8] |= 1  # The flag of an encrypted file, in the zip's directory.
    path.write_bytes(locked)

    with pytest.raises(BadInput, match=r"is not a bundle that can be read .*password"):
        audit.read_bundle(path)
