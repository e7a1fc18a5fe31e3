"""A simulated SCPI instrument on loopback: a fibre on a piezo stage, with a power meter.

    python simulated_stage.py [PORT]

The coupled power is noisy and drifts, the stage creeps to its setting, and its DAC rounds.
"""

import contextlib
import math
import random
import socketserver
import sys
import time

BEST = {"X": 42.0, "Y": 31.0}  # volts
WAIST, DAC_STEP, CREEP_SECONDS = 25.0, 0.05, 0.004
MOST_VOLTS, SETTLED = 75.0, 5  # the latter in units of CREEP_SECONDS


class Stage(socketserver.TCPServer):
    allow_reuse_address = True

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), Session)
        self.address = f"TCPIP::127.0.0.1::{self.server_address[1]}::SOCKET"
        self.volts, self.laser_on = {"X": 0.0, "Y": 0.0}, False
        self.errors = []
        self._moves = dict.fromkeys(BEST, (0.0, 0.0))  # from where, and when
        self._noise, self._drift = random.Random(1), 0.0

    def position(self, axis):
        origin, began = self._moves[axis]
        left = math.exp((began - time.monotonic()) / CREEP_SECONDS)
        return self.volts[axis] + (origin - self.volts[axis]) * left

    def power(self):
        self._drift += self._noise.gauss(0, 0.001)
        miss = math.hypot(*(self.position(axis) - best for axis, best in BEST.items()))
        coupled = self.laser_on * math.exp(-((miss / WAIST) ** 2))
        return coupled + self._drift + self._noise.gauss(0, 0.02)

    def respond(self, command):
        """The reply to a query, and None for any other command."""
        match command.upper().replace(":", " ").split():
            case ["*IDN?"]:
                return "asktell-spsa,simulated stage,0,1"
            case ["*OPC?"]:
                time.sleep(SETTLED * CREEP_SECONDS)
                return "1"
            case ["SYST", "ERR?"]:
                return self.errors.pop(0) if self.errors else '+0,"No error"'
            case ["MEAS", "POW?"]:
                return f"{self.power():+.6E}"
            case ["VOLT", "X?" | "Y?" as query]:
                return f"{self.volts[query[0]]:+.6E}"
            case ["VOLT", "X" | "Y", volts] if not 0 <= float(volts) <= MOST_VOLTS:
                self.errors.append('-222,"Data out of range"')
            case ["VOLT", "X" | "Y" as axis, volts]:
                self._moves[axis] = self.position(axis), time.monotonic()
                self.volts[axis] = round(float(volts) / DAC_STEP) * DAC_STEP
            case ["LASER", "ON" | "OFF" as state]:
                self.laser_on = state == "ON"
            case _:
                self.errors.append('-113,"Undefined header"')
        return None


class Session(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(ConnectionError):
            for line in self.rfile:
                if (reply := self.server.respond(line.decode().strip())) is not None:
                    self.wfile.write(f"{reply}\n".encode())


if __name__ == "__main__":
    with Stage(int(sys.argv[1]) if len(sys.argv) > 1 else 5025) as stage:
        print(stage.address, flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            stage.serve_forever()
