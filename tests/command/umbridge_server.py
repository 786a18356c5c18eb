"""Runs a command beside two UM-Bridge servers on loopback, which may be told to misbehave.

    umbridge_server.py [--fault KIND --after CALLS] [--then WORDS] COMMAND...

In the command, `@1` and `@2` stand for the servers' addresses, and `@0` for a port that is held and never
listened at. The proxy variables lead to that port too. served.json gets the counts of calls.

The model `twice` doubles a number, or multiplies it by the `factor` of its configuration. `mixed` takes
([a], [b, c]) to ([a * b, c], [a + c * c]), and has gradients.
"""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

SIZES = {"twice": ([1], [1]), "mixed": ([1, 2], [2, 1])}
BAD_REPLIES = {
    "error": (500, '{"error": {"type": "InvalidOutput", "message": "the mesh is tangled"}}'),
    "exception": (500, "500 Internal Server Error"),
    "gateway": (502, "Bad Gateway"),
    "garbled": (200, '{"output": [[1.5'),
    "long": (200, '{"output": [[1, 2]]}'),
    "flat": (200, '{"output": [1]}'),
    "text": (200, '{"output": [["one"]]}'),
    "nan": (200, '{"note": "nan \\" inf", "output": [[nan]] }'),
    "endless": (200, " " * 2_000_000),
}


class Server(ThreadingHTTPServer):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.options = options
        self.turn = threading.Lock()
        self.counts = {"calls": 0, "overlaps": 0}

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that gives up is no error here."""


def solve(path: str, request: dict[str, Any]) -> object:
    if request["name"] == "twice":
        return [[request["config"].get("factor", 2) * request["input"][0][0]]]
    (a,), (b, c) = request["input"]
    if path == "/Evaluate":
        return [[a * b, c], [a + c * c]]
    s = request["sens"]
    gradients = [[s[0] * b], [s[0] * a, s[1]]] if request["outWrt"] == 0 else [[s[0]], [0, 2 * c * s[0]]]
    return gradients[request["inWrt"]]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Server

    def log_message(self, format: str, *args: object) -> None:
        """The command's standard error is kept clean."""

    def reply(self, status: int, body: str) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def do_GET(self) -> None:
        self.reply(200, json.dumps({"protocolVersion": 1.0, "models": list(SIZES)}))

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        inputs, outputs = SIZES[request["name"]]
        facts = {
            "/ModelInfo": {"support": {"Evaluate": True, "Gradient": request["name"] == "mixed"}},
            "/InputSizes": {"inputSizes": inputs},
            "/OutputSizes": {"outputSizes": outputs},
        }
        if self.path in facts:
            self.reply(200, json.dumps(facts[self.path]))
            return
        options, counts = self.server.options, self.server.counts
        counts["overlaps"] += self.server.turn.locked()
        with self.server.turn:
            counts["calls"] += 1
            time.sleep(1e-4)
        fault = options.fault if counts["calls"] > options.after else None
        if fault is None:
            self.reply(200, json.dumps({"output": solve(self.path, request)}))
        elif fault in BAD_REPLIES:
            self.reply(*BAD_REPLIES[fault])
        else:
            if fault == "terminate":
                options.fault = "hang"
                options.child.send_signal(signal.SIGTERM)
            if fault != "die":
                threading.Event().wait()
            self.close_connection = True


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--fault")
    parser.add_argument("--after", type=int, default=0)
    parser.add_argument("--then", help="the arguments of a second command, for which the servers are sound")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    deaf = socket.socket()
    deaf.bind(("127.0.0.1", 0))
    servers = [Server(options), Server(options)]
    for server in servers:
        threading.Thread(target=server.serve_forever, daemon=True).start()
    urls = [
        f"http://127.0.0.1:{each.getsockname()[1]}" for each in [deaf, *(server.socket for server in servers)]
    ]
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    environment |= {"http_proxy": urls[0], "ALL_PROXY": urls[0]}

    def run(words: list[str]) -> int:
        for number, url in enumerate(urls):
            words = [word.replace(f"@{number}", url) for word in words]
        options.child = subprocess.Popen(words, env=environment)
        return int(options.child.wait())

    status = run(options.command)
    if options.then:
        options.fault = None
        status = run([options.command[0], *options.then.split()])
    Path("served.json").write_text(json.dumps([server.counts for server in servers]))
    return status


if __name__ == "__main__":
    sys.exit(main())
