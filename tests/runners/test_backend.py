"""The queue on which the driver waits for readings."""

import queue
import signal
import threading
import time

import pytest

from asktell_spsa.runners.backend import Inline
from asktell_spsa.runners.driver.signals import Signals


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_a_signal_at_the_end_of_a_tick_does_not_leave_the_driver_waiting():
    landed = Inline(print, Signals()).landed
    rescue = threading.Timer(2, landed.put, [None])
    previous = signal.signal(signal.SIGALRM, lambda *_: time.sleep(0.1))
    rescue.start()
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        with pytest.raises(queue.Empty):
            landed.get(timeout=0.05)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        rescue.cancel()
