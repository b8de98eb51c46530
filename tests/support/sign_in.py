"""An identity provider on loopback, and a broker that wants a client certificate and has short sessions."""

import json
import subprocess
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from support.servers import USER, Broker, certificate, free_port, program

CLIENT_SECRET = "client: secret+for/tests é"
KEY_PASSWORD = "key-secret-for-tests"
SESSION_SECONDS = 2
_SECURITY = "org.apache.kafka.common.security"


def jwt(seconds, scope="kafka"):
    """Unsigned, which Kafka's own validator for development takes. It still checks the expiry and the scope."""
    parts = {"alg": "none"}, {"sub": USER, "scope": scope, "exp": time.time() + seconds}
    return "".join(urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts)


class IdentityProvider(ThreadingHTTPServer):
    """A token endpoint. While `reply` is set, as a status and a body, it answers with that."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", free_port()), _TokenRequest)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}/token"
        self.secret, self.seconds, self.reply = CLIENT_SECRET, 3600, None
        self.forms, self.issued = [], []
        self.answering = threading.Event()
        self.answering.set()
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def settings(self):
        oauth = {"URL": self.url, "CLIENT_ID": USER, "CLIENT_SECRET": CLIENT_SECRET, "SCOPE": "kafka"}
        return variables(SASL="OAUTHBEARER", **{f"OAUTH_{name}": value for name, value in oauth.items()})

    def stop(self):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def answer(self, authorization, form):
        self.forms.append(form)
        self.answering.wait()
        if self.reply:
            return self.reply
        client = list(map(unquote_plus, b64decode(authorization.removeprefix("Basic ")).decode().split(":")))
        if client != [USER, self.secret] or form["grant_type"] != "client_credentials":
            return 401, json.dumps({"error": "invalid_client", "error_description": f"{client} is unknown"})
        self.issued.append(jwt(self.seconds, form.get("scope", "")))
        return 200, json.dumps({"access_token": self.issued[-1], "token_type": "Bearer", "expires_in": self.seconds})


class _TokenRequest(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        status, body = self.server.answer(self.headers["Authorization"], form)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *arguments):
        pass


def variables(**settings):
    return {f"PARLINE_KAFKA_{name}": str(value) for name, value in settings.items()}


def encrypted_certificate(folder):
    folder.mkdir()
    (cert, key), encrypted = certificate(folder), folder / "encrypted.pem"
    command = [program("openssl", "openssl"), "pkey", "-aes256", "-in", key, "-out", encrypted]
    subprocess.run([*command, "-passout", f"pass:{KEY_PASSWORD}"], check=True, capture_output=True)
    return cert, encrypted


class StrictBroker(Broker):
    """`tls` has the variables with which a client gets as far as signing in, at `secure_address`."""

    def __init__(self, folder, settings=None):
        cert, key = encrypted_certificate(folder / "client")
        oauth = 'required unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
        strict = {
            "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER,SCRAM-SHA-512",
            "oauthbearer.sasl.jaas.config": f"{_SECURITY}.oauthbearer.OAuthBearerLoginModule {oauth}",
            "scram-sha-512.sasl.jaas.config": f"{_SECURITY}.scram.ScramLoginModule required;",
            "connections.max.reauth.ms": SESSION_SECONDS * 1000,
            "ssl.client.auth": "required",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": cert,
        }
        settings = strict | (settings or {})
        super().__init__(folder, {f"listener.name.secure.{name}": value for name, value in settings.items()})
        self.tls = variables(CA=self.cert, CERT=cert, KEY=key, KEY_PASSWORD=KEY_PASSWORD)
