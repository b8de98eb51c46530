"""A real nginx before a service. All that it is not given stays at its default."""

import grp
import os
import pwd

from support.engine import ROOT
from support.manual import blocks
from support.servers import Process, free_port, listening, needs, program

LEAST, LONG_ADDRESSES = (one.text for one in blocks(ROOT / "docs/deploying.md", "") if one.language == "nginx")
(SIGNING_IN,) = (one.text for one in blocks(ROOT / "docs/users.md", "") if one.language == "nginx")
PROXY_SECRET = "a-secret-of-the-proxy-alone"


def signing_in(folder, *names):
    """The manual's block for a proxy that signs users in. Each one's password is `password`."""
    (passwords := folder / "passwords").write_text("".join(f"{name}:{{PLAIN}}password\n" for name in names))
    return SIGNING_IN.replace("/etc/nginx/parline.htpasswd", str(passwords)).replace('"SECRET"', f'"{PROXY_SECRET}"')


class Nginx(Process):
    """`server` and `http` go in the blocks of those names. It is one process, so a kill leaves no worker."""

    def __init__(self, service, server, http=""):
        needs("servers")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/parline"
        (folder := service.folder / f"nginx-{self.port}").mkdir()
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        (folder / "nginx.conf").write_text(f"""
            user {pwd.getpwuid(os.getuid()).pw_name} {grp.getgrgid(os.getgid()).gr_name};
            daemon off; master_process off; pid {folder}/pid; error_log stderr; events {{}}
            http {{
                access_log off; {" ".join(f"{kind}_temp_path {folder};" for kind in kinds)}
                {http}
                server {{ listen 127.0.0.1:{self.port}; {server.replace("8642", str(service.port))} }}
            }}""")
        super().__init__([program("nginx", "nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], folder / "log")

    def __enter__(self):
        self.start().wait_for(lambda: listening(self.port))
        return self

    def __exit__(self, *_):
        self.kill()
