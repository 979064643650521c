"""Exported nodes and a site for them to serve, all on loopback."""

import contextlib
import http.client
import http.server
import os
import signal
import socket
import subprocess
import threading
import time

import pytest

import cachenet

HOST = "www.example.test"
FRESH = {"Cache-Control": "max-age=3600"}


def body_of(url, size=500):
    return (url.encode() * size)[:size]


class Site(http.server.BaseHTTPRequestHandler):
    """Answers with the server's `pages[path](request)`, or else with a file that is fresh for an hour."""

    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def answer(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked.append((self.headers["Host"], self.path))
        page = self.server.pages.get(self.path.partition("?")[0])
        status, headers, body = page(self) if page else (200, FRESH, body_of(self.path))
        self.send_response(status)
        for name, value in headers.items() if isinstance(headers, dict) else headers:
            self.send_header(name, value)
        if "Transfer-Encoding" in headers:
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        elif status != 304:
            self.send_header("Content-Length", len(body))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = do_OPTIONS = answer

    def log_message(self, *_):
        pass


class Backend(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Site)
        self.pages, self.asked = {}, []
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def handle_error(self, *_):
        """Tests hang up on purpose."""

    def count(self, url):
        return sum(path == url for _, path in self.asked)


def free_ports(count):
    """The first of a run of them, below those that the system hands out.

    Each of pytest's workers has a range of its own: a port stays free until nginx starts.
    """
    own = 20_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 4 * 3_000
    for first in (own + (os.getpid() + run) % 150 * 20 for run in range(150)):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    pytest.fail("there are no free ports")


def wait_until(holds):
    deadline = time.monotonic() + 20
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(pid):
    with contextlib.suppress(FileNotFoundError):
        return pid.read_text() != ""  # nginx -t leaves an empty one


def triangle(held, sizes=None):
    """edge asks mid, mid asks origin, and a dear link is the detour. `held` has each path's nodes."""
    names = {url: HOST + url for url in held}
    return cachenet.Scenario.from_tables(
        nodes={"node": ["origin", "mid", "edge"], "cache_capacity": [0, 5e7, 5e7]},
        links={"source": ["origin", "mid", "origin"], "target": ["mid", "edge", "edge"], "cost": [1, 1, 5]},
        items=[
            {"item": name, "origin": "origin", "provider": HOST, "size": (sizes or {}).get(url, 500)}
            for url, name in names.items()
        ],
        demand=[{"node": "edge", "item": name, "rate": 1} for name in names.values()],
        pins=[
            {"node": node, "item": name, "rule": "must" if node in held[url] else "never"}
            for url, name in names.items()
            for node in ("mid", "edge")
        ],
    )


class Bed:
    def __init__(self, folder, tls=None):
        self.folder, self.backend, self.connections = folder, Backend(tls), {}
        self.pages, self.port = self.backend.pages, free_ports(15)
        self.backend_address = f"127.0.0.1:{self.backend.server_port}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pid in (self.folder / "run").glob("*.pid"):
            self._end(pid)
        self.backend.shutdown()
        self.backend.server_close()

    def export(self, scenario, result=None, **options):
        (result or cachenet.plan(scenario, "greedy", lru_share=0.5)).write(self.folder / "plan")
        options = {"port": self.port, "backend": self.backend_address} | options
        self.summary = cachenet.export_nginx(scenario, self.folder / "plan", self.folder / "out", **options)
        self.address = {row["node"]: row["address"] for row in self.summary["nodes"]}
        self.slug = {row["node"]: row["file"][5:-5] for row in self.summary["nodes"]}

    def edit(self, pattern, old, new):
        for path in (self.folder / "out").glob(pattern):
            path.write_text(path.read_text().replace(old, new))

    def run(self, *actions):
        """Returns what the last one printed."""
        for action in actions:
            command = ["sh", self.folder / "out" / "testbed.sh", action, self.folder / "run"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=60)
            assert done.returncode == 0 and not done.stderr, done.stderr
            if action == "stop":
                wait_until(lambda: not any(map(is_running, (self.folder / "run").glob("*.pid"))))
                self.connections.clear()
        return done.stdout

    def kill(self, node):
        self._end(self.folder / "run" / f"cachenet-{self.slug[node]}.pid")

    def _end(self, pid):
        if is_running(pid):
            os.kill(int(pid.read_text()), signal.SIGTERM)
            wait_until(lambda: not is_running(pid))
        self.connections.clear()

    def get(self, node, url, method="GET", **headers):
        """Status, body and the node's cache status, over a connection that stays open."""
        connection = self.connections.setdefault(
            node, http.client.HTTPConnection(self.address[node], timeout=20)
        )
        connection.request(method, url, headers=headers)
        response = connection.getresponse()
        return response.status, response.read(), response.getheader("X-Cachenet").partition(" ")[2]

    def ask(self, url, headers=(), node="edge", method="GET", body=None, tls=None):
        """The whole response of HOST, with `body` and `state`."""
        kind, more = (
            (http.client.HTTPSConnection, {"context": tls}) if tls else (http.client.HTTPConnection, {})
        )
        with contextlib.closing(kind(self.address[node], timeout=20, **more)) as connection:
            connection.request(method, url, body, {"Host": HOST, **dict(headers)})
            response = connection.getresponse()
            response.body, response.state = (
                response.read(),
                response.getheader("X-Cachenet", "").partition(" ")[2],
            )
            return response

    def log(self, node):
        return self.folder / "run" / f"cachenet-{self.slug[node]}.log"
