"""The simulated stage on loopback, behind each protocol that LAN instruments speak.

Only the messages that pyvisa-py sends are served. `ConnectionError` from the stage resets the
link, and `EOFError` closes it in good order.
"""

import contextlib
import itertools
import socket
import socketserver
import struct
import threading

import pytest
import pyvisa

from asktell_spsa import Optimizer, Parameter, SwitchUpdating
from asktell_spsa.runners import Instrument
from support.runs import load

simulated = load("visa/simulated_stage.py")


class Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        try:
            self.converse()
        except ConnectionError:
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
        except (EOFError, struct.error):
            pass

    def reply_to(self, command):
        reply = self.server.respond(command.decode().strip())
        return b"" if reply is None else f"{reply}\n".encode()

    def take(self, layout):
        return struct.unpack(layout, self.rfile.read(struct.calcsize(layout)))


class RawSocket(Session):
    address = "TCPIP::127.0.0.1::{}::SOCKET"

    def converse(self):
        self.wfile.write(self.server.greeting)
        for line in self.rfile:
            if hasattr(socket, "TCP_QUICKACK"):  # or Linux holds up the next command by 40 ms
                self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            self.wfile.write(self.reply_to(line))


class HiSLIP(Session):
    address = "TCPIP::127.0.0.1::hislip0,{}::INSTR"
    header = "!2sBBIQ"
    initialize, data_end, clear_complete, message_size, async_initialize, clear = (
        0,
        7,
        8,
        15,
        17,
        19,
    )

    def converse(self):
        while True:
            _, kind, _, parameter, length = self.take(self.header)
            payload = self.rfile.read(length)
            if kind == self.data_end:
                if reply := self.reply_to(payload):
                    self.send(kind, parameter, reply)
            elif kind == self.clear:
                self.send(23, 0, b"")
            else:  # each of the others is acknowledged by the next type
                self.send(kind + 1, 0, payload if kind == self.message_size else b"")

    def send(self, kind, parameter, payload):
        self.wfile.write(
            struct.pack(self.header, b"HS", kind, 0, parameter, len(payload)) + payload
        )


class VXI11(Session):
    address = "TCPIP::127.0.0.1,{}::INSTR"
    create_link, device_write, device_read = 10, 11, 12
    last_fragment, io_timeout, end = 2**31, 15, 4

    def converse(self):
        waiting = b""
        while True:
            call = self.rfile.read(self.take("!I")[0] - self.last_fragment)
            id, procedure = struct.unpack_from("!I16xI", call)
            words, data = [0], b""
            if procedure == self.create_link:
                words += [1, 0, 1024]
            elif procedure == self.device_write:
                (length,) = struct.unpack_from("!I", call, 56)
                # As IEEE 488.2 has it, a new message drops a reply that was not read.
                waiting, words = self.reply_to(call[60 : 60 + length]), [0, length]
            elif procedure == self.device_read:
                words = [0 if waiting else self.io_timeout, self.end, len(waiting)]
                data, waiting = waiting + bytes(-len(waiting) % 4), b""
            body = struct.pack(f"!{6 + len(words)}I", id, 1, 0, 0, 0, 0, *words) + data
            self.wfile.write(struct.pack("!I", self.last_fragment + len(body)) + body)


class Stage(socketserver.ThreadingMixIn, simulated.Stage):
    daemon_threads, greeting = True, b""

    def shutdown_request(self, request):
        request.close()


@contextlib.contextmanager
def serving(protocol=RawSocket, connect=True, timeout=500, greeting=b""):
    with Stage() as stage, contextlib.ExitStack() as stack:
        stage.RequestHandlerClass, stage.greeting = protocol, greeting
        stage.address = protocol.address.format(stage.server_address[1])
        threading.Thread(target=stage.serve_forever, args=(0.01,), daemon=True).start()
        stack.callback(stage.shutdown)
        if connect:
            stage.resource = pyvisa.ResourceManager("@py").open_resource(
                stage.address, read_termination="\n", write_termination="\n", timeout=timeout
            )
            stack.callback(stage.resource.close)
        yield stage


def misbehave(stage, command, number, act):
    """Run `act` instead, the `number`th time that the command comes, or always for None."""
    respond, count = stage.respond, itertools.count(1)

    def respond_badly(line):
        is_due = line.startswith(command) and number in (next(count), None)
        return act(lambda: respond(line)) if is_due else respond(line)

    stage.respond = respond_badly


def overhear(stage):
    respond, heard = stage.respond, []
    stage.respond = lambda line: heard.append(line) or respond(line)
    return heard


def hang_up(respond):
    raise ConnectionError


def optimizer(budget=6):
    method = SwitchUpdating(a=1, A=1, c=3)
    return Optimizer([Parameter("x", 0, 75, start=20)], budget=budget, seed=1, method=method)


def rig(stage, **options):
    """Its reading is its own setting, so a reply that is credited wrongly shows."""
    usual = {"set": ["VOLT:X {x}", "LASER ON"], "read": "VOLT:X?", "safe": "LASER OFF"}
    return Instrument(stage.resource, **usual | options)


def assert_credited_rightly(o, least=4):
    told = [row for row in o.history if row["status"] == "told"]
    assert len(told) >= least
    assert [row["result"] for row in told] == pytest.approx([row["x"] for row in told], abs=0.03)
