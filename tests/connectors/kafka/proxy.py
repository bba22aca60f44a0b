"""A door to a real broker, which hides some of its requests as other services lack them."""

import socket
from contextlib import suppress
from threading import Thread

METADATA, DELETE_RECORDS, INIT_PRODUCER_ID, API_VERSIONS = 3, 21, 22, 18
_NO_SUCH_KEY = (999).to_bytes(2)


class Proxy:
    """`requests` has each one's key, and its body with the rest of its header."""

    def __init__(self, broker, hidden=()):
        self._host, _, port = broker.rpartition(":")
        self._port, self._hidden, self.requests = int(port), hidden, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._own_port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self._own_port}"

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                broker = socket.create_connection((self._host, self._port))
                keys = []  # of the requests that wait for an answer
                for ends in (client, broker, self._ask), (broker, client, self._answer):
                    Thread(target=_pump, args=[*ends, keys], daemon=True).start()

    def _ask(self, frame, keys):
        keys.append(int.from_bytes(frame[:2]))
        self.requests.append((keys[-1], frame[2:]))
        return frame

    def _answer(self, frame, keys):
        if keys.pop(0) != API_VERSIONS:
            host = self._host.encode()
            return frame.replace(host + self._port.to_bytes(4), host + self._own_port.to_bytes(4))
        changed = bytearray(frame)
        for at in range(10, 10 + 6 * int.from_bytes(frame[6:10]), 6):  # a key and two versions
            if int.from_bytes(frame[at : at + 2]) in self._hidden:
                changed[at : at + 2] = _NO_SUCH_KEY
        return changed

    def __enter__(self):
        Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


def _pump(source, target, change, keys):
    with suppress(OSError), source, source.makefile("rb") as frames:
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while size := frames.read(4):
            target.sendall(size + change(frames.read(int.from_bytes(size)), keys))
    with suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)
