"""`ict serve` with many pools and many clients, of which some take nothing."""

import asyncio
import re
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import msgpack
import numpy as np

from benchmarks.harness.processes import ICT, Probed, environment, free_port, until
from benchmarks.section import ms, table
from connectors.messages.notification import Notification, encode
from ict.engine import Member

POOLS, CLIENTS, STALLED = 100_000, 500, 100
RATE, EVENTS = 10, 100  # a worker refreshes a pool ten times a second at most
FLOOD = 5000  # notifications: far more than the system's buffers hold for a client


def line(pool: str, seq: int) -> bytes:
    data = msgpack.packb({"title": "A headline that is about as long as most headlines are " * 2})
    items = [Member(f"{seq}-{at}", data) for at in range(10)]
    return encode(Notification(pool, seq, seq, "selection", items, [], [], 1, 2, 0, 100)) + b"\n"


class Client(asyncio.Protocol):
    """Notes when each notification came."""

    def __init__(self) -> None:
        self.times: dict[int, float] = {}
        self._rest = b""

    def data_received(self, data: bytes) -> None:
        whole, _, self._rest = (self._rest + data).rpartition(b"\n\n")
        for seq in re.findall(rb'"seq":(\d+)', whole):
            self.times[int(seq)] = time.monotonic()


class Server(Probed):
    def __init__(self, stack: ExitStack) -> None:
        super().__init__(free_port())
        command = [*ICT, "serve", "-", "--http-port", str(self.port)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment())
        stack.callback(self.process.kill)
        self._stack = stack
        until(lambda: self.get("/readyz")[0] == 200, "the server")

    def send(self, pool: str, seq: int) -> None:
        self.process.stdin.write(line(pool, seq))
        self.process.stdin.flush()

    def reach(self, pool: str, seq: int) -> None:
        until(lambda: f'"seq":{seq},' in self.get(f"/pools/{pool}")[1], pool)

    def subscribe(self, pool: str) -> socket.socket:
        link = self._stack.enter_context(socket.create_connection(("127.0.0.1", self.port)))
        link.sendall(f"GET /pools/{pool}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        link.recv(1, socket.MSG_PEEK)
        return link

    def memory(self) -> str:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return f"{int(re.search(r'VmRSS:[^0-9]*([0-9]+)', status)[1]) / 1024:,.0f} MiB"


async def delays(server: Server, pool: str, stalled: int) -> list[str]:
    for _ in range(stalled):
        server.subscribe(pool)
    for seq in range(1, FLOOD + 1):
        server.send(pool, seq)
    server.reach(pool, FLOOD)
    connect = asyncio.get_running_loop().create_connection
    links = [await connect(Client, sock=server.subscribe(pool)) for _ in range(CLIENTS)]
    sent = {}
    for seq in range(FLOOD + 1, FLOOD + EVENTS + 1):
        await asyncio.sleep(1 / RATE)
        sent[seq] = time.monotonic()
        server.send(pool, seq)
    await asyncio.sleep(1)
    taken = [
        client.times[seq] - sent[seq] for _, client in links for seq in sent if seq in client.times
    ]
    row = [f"{len(links)} reading, {stalled} stalled", f"{len(taken) / len(links) / EVENTS:.1%}"]
    row += [*map(ms, np.percentile(taken, [50, 99])), server.memory()]
    for transport, _ in links:
        transport.close()
    return row


def run(data: Path) -> str:
    with ExitStack() as stack:
        server = Server(stack)
        empty, began = server.memory(), time.monotonic()
        for number in range(POOLS):
            server.send(f"user-{number}", 1)
        server.reach(f"user-{POOLS - 1}", 1)
        loading, full = time.monotonic() - began, server.memory()
        times = []
        for query in ("", "", "q=nowhere"):  # the first sorts the names
            began = time.monotonic()
            assert server.get(f"/pools?{query}")[0] == 200
            times.append(ms(time.monotonic() - began))
        rows = [asyncio.run(delays(server, f"busy-{n}", n)) for n in (0, STALLED)]
    return (
        f"The pools, of {len(line('user-0', 1)):,} bytes each, load in {loading:.1f} s, and take "
        f"the server from {empty} to {full}. A page of them takes {times[1]}, and a search through "
        f"all {times[2]}.\n\n"
        + table(["Clients", "Events received", "Median delay", "99th percentile", "Memory"], rows)
    )
