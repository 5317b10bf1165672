"""A link to a loopback server that a test can cut, or make swallow what the client sends."""

import contextlib
import select
import socket
import threading


class Relay:
    """`mode` is "open", "cut" or "swallowing"."""

    def __init__(self, port, mode="open"):
        self.mode, self.swallowed, self.attempts = mode, bytearray(), 0
        self._target = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._links = []  # of (client, server)
        self._injected = []
        self._thread = threading.Thread(target=self._run)

    def inject(self, packet):
        """Sends the client bytes as if from the server."""
        self._injected.append(packet)

    def _run(self):
        while self.mode != "closed":
            ready = select.select([self._listener, *(end for link in self._links for end in link)], [], [], 0.02)[0]
            if self._listener in ready:
                self._accept()
            for link in list(self._links):
                if self.mode == "cut" or not self._carry(*link, ready):
                    self._drop(link)
        for link in list(self._links):
            self._drop(link)

    def _accept(self):
        client = self._listener.accept()[0]
        self.attempts += 1
        try:
            self._links.append((client, socket.create_connection(("127.0.0.1", self._target))))
        except OSError:
            client.close()

    def _carry(self, client, server, ready):
        with contextlib.suppress(OSError):
            while self._injected:
                client.sendall(self._injected.pop(0))
            for source, sink in ((client, server), (server, client)):
                if source in ready:
                    if not (data := source.recv(65536)):
                        return False
                    if source is client and self.mode == "swallowing":
                        self.swallowed += data
                    else:
                        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        sink.sendall(data)
            return True
        return False

    def _drop(self, link):
        self._links.remove(link)
        for end in link:
            end.close()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.mode = "closed"
        self._thread.join()
        self._listener.close()
