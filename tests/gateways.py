"""VXI-11 and HiSLIP servers on loopback, each in front of one raw socket of the served bench."""

import select
import socket
import socketserver
import struct
import threading
from contextlib import suppress

HOST = "127.0.0.1"
CREATE_LINK, DEVICE_WRITE, DEVICE_READ, DEVICE_CLEAR = 10, 11, 12, 15
REQCNT, CHR, TERMCHRSET, IO_TIMEOUT = 1, 2, 128, 15
INITIALIZE, DATA, DATA_END, CLEAR_COMPLETE, MAX_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR = 0, 6, 7, 8, 15, 17, 19
ASYNC_CLEAR_ACKNOWLEDGE = 23
HISLIP_HEADER = struct.Struct("!2sBBIQ")


class Gateway(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, session, raw_address):
        super().__init__((HOST, 0), session)
        self.raw_port, self.clears = int(raw_address.split("::")[2]), 0
        self.address = session.address.format(host=HOST, port=self.server_address[1])
        self.only_client = threading.Lock()  # the raw socket takes one at a time
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class Session(socketserver.BaseRequestHandler):
    raw = None

    def handle(self):
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(EOFError, OSError):
            while True:
                self.exchange()

    def connect(self):
        self.server.only_client.acquire()
        self.raw = socket.create_connection((HOST, self.server.raw_port))
        self.raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def finish(self):
        if self.raw:
            self.raw.close()
            self.server.only_client.release()

    def take(self, count):
        data = b""
        while len(data) < count:
            if not (more := self.request.recv(count - len(data))):
                raise EOFError
            data += more
        return data

    def from_twin(self, timeout):
        return self.raw.recv(1 << 20) if select.select([self.raw], [], [], timeout)[0] else b""


class Vxi11(Session):
    """The core channel alone. The address names its port, so no portmapper is asked."""

    address = "TCPIP0::{host},{port}::inst0::INSTR"
    unread = b""

    def exchange(self):
        call = self.take(int.from_bytes(self.take(4)) & 0x7FFFFFFF)
        xid, procedure, arguments = call[:4], int.from_bytes(call[20:24]), call[40:]  # no credentials
        reply = xid + struct.pack("!5I", 1, 0, 0, 0, 0) + self.answer(procedure, arguments)
        self.request.sendall((len(reply) | 1 << 31).to_bytes(4) + reply)

    def answer(self, procedure, arguments):
        if procedure == CREATE_LINK:
            self.connect()
            return struct.pack("!4I", 0, 1, 0, 1 << 20)
        if procedure == DEVICE_WRITE:
            size = int.from_bytes(arguments[16:20])
            self.raw.sendall(arguments[20 : 20 + size])
            return struct.pack("!2I", 0, size)
        if procedure == DEVICE_READ:
            _, size, milliseconds, _, flags, _ = struct.unpack("!6I", arguments)
            return self.read(size, milliseconds / 1000, flags & TERMCHRSET)
        if procedure == DEVICE_CLEAR:
            self.unread = b""
            self.server.clears += 1
        return bytes(4)

    def read(self, size, timeout, to_line_feed):
        while not (end := to_line_feed and self.unread.find(b"\n", 0, size) + 1) and len(self.unread) < size:
            if not (more := self.from_twin(timeout)):
                return struct.pack("!3I", IO_TIMEOUT, 0, 0)
            self.unread += more
        data, self.unread = self.unread[: end or size], self.unread[end or size :]
        return struct.pack("!3I", 0, CHR if end else REQCNT, len(data)) + data + bytes(-len(data) % 4)


class Hislip(Session):
    """Either of a client's two channels, in synchronized mode."""

    address = "TCPIP0::{host}::hislip0,{port}::INSTR"
    message_id = 0

    def send(self, kind, parameter=0, payload=b""):
        self.request.sendall(HISLIP_HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

    def exchange(self):
        if self.raw and self.raw in select.select([self.raw, self.request], [], [])[0]:
            reply = b""
            while more := self.from_twin(0 if reply.endswith(b"\n") else 1):
                reply += more
            if not reply:
                raise EOFError
            self.send(DATA_END, self.message_id, reply)
            return
        _, kind, _, parameter, size = HISLIP_HEADER.unpack(self.take(HISLIP_HEADER.size))
        payload = self.take(size)
        if kind in (DATA, DATA_END):
            self.message_id = parameter
            self.raw.sendall(payload)
        elif kind == INITIALIZE:
            self.connect()
            self.send(kind + 1, 0x0100_0001)  # version 1.0, session 1
        elif kind == ASYNC_CLEAR:
            self.server.clears += 1
            self.send(ASYNC_CLEAR_ACKNOWLEDGE)
        else:  # the response to each of these has the next number
            assert kind in (ASYNC_INITIALIZE, MAX_SIZE, CLEAR_COMPLETE)
            self.send(kind + 1, payload=payload)
