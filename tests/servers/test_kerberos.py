"""GSSAPI, against a real broker and MIT's own KDC on loopback."""

import os
import shutil
import subprocess

import pytest

from support.engine import parline
from support.servers import USER, Process, free_port, listening
from support.services import OnKafka
from support.sign_in import StrictBroker, variables
from support.verifier import Play

pytestmark = pytest.mark.faults
REALM = "PARLINE.TEST"
BROKER = f"brokers/127.0.0.1@{REALM}"
CONFIG = """
[libdefaults]
default_realm = {realm}
dns_lookup_kdc = false
dns_uri_lookup = false
dns_canonicalize_hostname = false
realm_try_domains = -1
udp_preference_limit = 1
clockskew = 2
[realms]
{realm} = {{
    kdc = 127.0.0.1:{port}
    kdc_listen = 127.0.0.1:{port}
    kdc_tcp_listen = 127.0.0.1:{port}
    database_name = {folder}/principals
    key_stash_file = {folder}/stash
}}
"""


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    """A broker, and the environment in which Parline signs in to it from a keytab. A ticket lasts ten seconds."""
    pytest.importorskip("gssapi", reason="install libkrb5-dev, and then the extra [kerberos], to run this")
    if not all(map(shutil.which, ("krb5kdc", "kadmin.local"))):
        pytest.skip("install krb5-kdc and krb5-admin-server to run this")
    folder, port = tmp_path_factory.mktemp("kerberos"), free_port()
    (config := folder / "krb5.conf").write_text(CONFIG.format(realm=REALM, port=port, folder=folder))
    env = os.environ | {"KRB5_CONFIG": str(config), "KRB5_KDC_PROFILE": str(config)}
    for command in (
        "kdb5_util create -s -P master-key-for-tests",
        f"kadmin.local addprinc -randkey {BROKER}",
        f"kadmin.local ktadd -k broker.keytab {BROKER}",
        f"kadmin.local addprinc -randkey -maxlife 10s {USER}",
        f"kadmin.local ktadd -k client.keytab {USER}",
    ):
        subprocess.run(command.split(), env=env, cwd=folder, check=True, capture_output=True)
    login = f'useKeyTab=true storeKey=true keyTab="{folder}/broker.keytab" principal="{BROKER}"'
    settings = {
        "sasl.enabled.mechanisms": "GSSAPI",
        "sasl.kerberos.service.name": "brokers",
        "gssapi.sasl.jaas.config": f"com.sun.security.auth.module.Krb5LoginModule required {login};",
    }
    kdc, broker = Process(["krb5kdc", "-n"], folder / "kdc.log", env=env), StrictBroker(folder, settings)
    broker.command.insert(1, f"-Djava.security.krb5.conf={config}")
    kerberos = {"KRB5_CONFIG": str(config), "KRB5_CLIENT_KTNAME": f"{folder}/client.keytab", "KRB5CCNAME": "MEMORY:a"}
    try:
        kdc.start().wait_for(lambda: listening(port))
        yield broker.start(), broker.tls | variables(SASL="GSSAPI", KERBEROS_SERVICE="brokers") | kerberos
    finally:
        broker.kill()
        kdc.kill()


def test_the_service_signs_in_from_a_keytab_and_outlives_its_tickets(realm, redis_server, tmp_path):
    broker, env = realm
    play = Play(service := OnKafka(tmp_path, broker.address, redis_server.url))
    service.where = ["--kafka", broker.secure_address, "--prefix", service.prefix, "--redis", service.redis_url]
    service.env |= env
    try:
        process = service.start(*play.arguments)
        play.send(10)
        play.caught_up()
        with pytest.raises(subprocess.TimeoutExpired):
            process.child.wait(15)
        play.finish()
        assert process.stop() == 0
    finally:
        service.close()
    assert "Traceback" not in process.log


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"KRB5_CLIENT_KTNAME": "missing.keytab"}, "No Kerberos credentials available"),
        (variables(KERBEROS_SERVICE="kafka"), "not found in Kerberos database"),
    ],
)
def test_a_command_says_why_it_has_no_ticket(realm, changed, cause):
    broker, env = realm
    (line,) = parline(
        "tail", "official", "--kafka", broker.secure_address, env=os.environ | env | changed
    ).stderr.splitlines()
    assert line.startswith("error: Kerberos gave no ticket for")
    assert cause in line
