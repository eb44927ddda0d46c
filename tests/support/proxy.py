"""A loopback proxy that loses answers and cuts connections."""

import contextlib
import socket
import threading


class Proxy:
    """`cut` is shown each piece of an answer. If it says so, that piece is lost and the connection ends."""

    def __init__(self, port, cut=lambda piece: False):
        self.target, self.cut, self.cuts, self.asked = port, cut, 0, bytearray()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets, self.threads = [], []

    def __enter__(self):
        self._start(self._accept)
        return self

    def __exit__(self, *_):
        end(self.listener)
        self.threads[0].join()
        self.drop()
        for thread in self.threads:
            thread.join()
        for each in (self.listener, *self.sockets):
            each.close()

    def drop(self):
        end(*self.sockets)

    def _start(self, work, *arguments):
        self.threads.append(thread := threading.Thread(target=work, args=arguments, daemon=True))
        thread.start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                self.sockets.append(near := self.listener.accept()[0])
                try:
                    self.sockets.append(far := socket.create_connection(("127.0.0.1", self.target)))
                except ConnectionError:
                    self.sockets.pop().close()
                    continue
                self._start(self._pump, near, far, self.asked.extend)
                self._start(self._pump, far, near, lambda piece: self.cut(piece))

    def _pump(self, source, sink, cut):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(OSError):
            while piece := source.recv(4096):
                if cut(piece):
                    self.cuts += 1
                    break
                sink.sendall(piece)
        end(source, sink)


def end(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


def once(marker):
    """Cuts at the first piece that holds `marker`."""
    unused = [True]
    return lambda piece: marker in piece and bool(unused) and unused.pop()
