"""Times `/range/` on setstone and on nginx, which serves each range from a file."""

import os
import random
import re
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from large import report
from large.bench import Bench
from large.report import Goal, spread
from large.server import Server, running, serve, wait_until

CONNECTIONS = 50
NGINX_VARIANTS = {
    "nginx": "sendfile off;",
    "nginx, sendfile": "sendfile on;",
    "nginx, sendfile and tcp_nopush": "sendfile on; tcp_nopush on;",
}
NGINX_CONFIG = """
daemon off;
master_process off;
pid nginx-{port}.pid;
events {{ worker_connections 1024; }}
http {{
    {variant}
    access_log off;
    etag off;
    server_tokens off;
    default_type text/plain;
    keepalive_requests 1000000000;
    open_file_cache max={open_files} inactive=1h;
    open_file_cache_valid 1h;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    server {{ listen 127.0.0.1:{port}; root .; }}
}}
"""
# The requests are made ahead of time, to keep wrk cheap.
WRK_SCRIPT = """
local requests, last = {}, 0
function init(arguments)
    for prefix in io.lines(arguments[1]) do
        requests[#requests + 1] = wrk.format("GET", "/range/" .. prefix)
    end
end
function request()
    last = last % #requests + 1
    return requests[last]
end
"""


def on_core(index: int) -> list[str]:
    return ["taskset", "--cpu-list", str(sorted(os.sched_getaffinity(0))[index])]


def write_files(folder: Path, ranges: Mapping[str, bytes]) -> None:
    (folder / "range").mkdir()
    for prefix, body in ranges.items():
        (folder / "range" / prefix).write_bytes(body)
    (folder / "prefixes").write_text("\n".join(random.Random(1).sample(list(ranges), len(ranges))))
    (folder / "ranges.lua").write_text(WRK_SCRIPT)


@contextmanager
def nginx(folder: Path, variant: str, files: int) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    config = folder / f"nginx-{port}.conf"
    config.write_text(NGINX_CONFIG.format(port=port, variant=variant, open_files=files + 10))
    launcher = [*on_core(0), "prlimit", f"--nofile={files + 1024}"]
    command = [*launcher, "nginx", "-e", "stderr", "-p", str(folder), "-c", str(config)]
    with running(command, os.environ, config.with_suffix(".log")) as process:
        server = Server("127.0.0.1", port, process.pid)
        wait_until(lambda: server.answers("/prefixes"), "nginx answers")
        yield server


def check_bodies(server: Server, ranges: Mapping[str, bytes]) -> None:
    """This also warms the server's caches."""
    connection = server.connect()
    for prefix, body in ranges.items():
        connection.request("GET", f"/range/{prefix}")
        reply = connection.getresponse()
        received = reply.read()
        assert (reply.status, received) == (200, body), f"the range {prefix} is wrong: {received[:200]!r}"
        assert reply.headers.get_content_type() == "text/plain", reply.headers
    connection.close()


def take_turn(folder: Path, server: Server, seconds: int) -> tuple[float, float]:
    """Returns the requests a second, and the percentage of the time that the server was busy."""
    options = ["--threads=1", f"--connections={CONNECTIONS}", f"--duration={seconds}s", "--script=ranges.lua"]
    command = [*on_core(-1), "wrk", *options, f"http://{server.host}:{server.port}", "--", "prefixes"]
    started, cpu_before = time.monotonic(), server.cpu_seconds()
    output = subprocess.check_output(command, cwd=folder, text=True)
    busy = (server.cpu_seconds() - cpu_before) / (time.monotonic() - started)
    rate = re.search(r"Requests/sec:\s*([\d.]+)", output)
    assert rate and "Non-2xx" not in output and "Socket errors" not in output, output
    return float(rate[1]), 100 * busy


def compare(bench: Bench, data: Path, name: str, ranges: Mapping[str, bytes]) -> None:
    """`name` is the set in the folder `data` that has these `ranges`."""
    rounds, seconds = (1, 1) if bench.trial else (7, 2)
    write_files(bench.folder, ranges)
    with ExitStack() as stack:
        servers = {"setstone": stack.enter_context(serve(bench, data, {"SETSTONE_PWNED_PASSWORDS": name}, on_core(0)))}
        for title, variant in NGINX_VARIANTS.items():
            servers[title] = stack.enter_context(nginx(bench.folder, variant, len(ranges)))
        for server in servers.values():
            check_bodies(server, ranges)
        # The disk should not be busy with the new files during the turns.
        if not bench.trial:
            os.sync()
        turns: dict[str, list[tuple[float, float]]] = {title: [] for title in servers}
        for _ in range(rounds):
            for title, server in servers.items():
                turns[title].append(take_turn(bench.folder, server, seconds))

    mean_bytes = statistics.mean(map(len, ranges.values()))
    report.heading(
        f"`/range/` for {len(ranges):,} prefixes, {mean_bytes:,.0f} bytes a reply, on {CONNECTIONS} connections"
    )
    rates = {title: [rate for rate, _ in turns[title]] for title in turns}
    rows = [[title, spread(rates[title]), spread([busy for _, busy in turns[title]])] for title in turns]
    report.table(["Contender", "Requests a second", "Server busy, %"], rows)
    ratio = statistics.median(rates["setstone"]) / max(statistics.median(rates[title]) for title in NGINX_VARIANTS)
    report.goals([Goal("Speed over that of nginx's best variant", "≥", 1, ratio)], bench.trial)
