"""Run a command beside a private one-node Slurm that listens on loopback only.

    python private_slurm.py asktell-spsa run ...

It needs the Debian packages slurmctld, slurmd, slurm-client, munge and libnss-wrapper.
"""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch")
SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
# The daemons listen at the address of the host's name, so they are told that it is localhost.
AS_LOCALHOST = {"LD_PRELOAD": "libnss_wrapper.so", "NSS_WRAPPER_HOSTNAME": "localhost"}
CONFIGURATION = """\
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.sock,cred_expire=10
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def missing():
    names = [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]
    probe = [sys.executable, "-c", "import socket; print(socket.gethostname())"]
    host = subprocess.run(probe, env=os.environ | AS_LOCALHOST, capture_output=True, text=True)
    return names + ["libnss-wrapper"] * (host.stdout.strip() != "localhost")


class PrivateSlurm:
    """Inside the block, Slurm's commands reach it through `SLURM_CONF=self.configuration`."""

    def __init__(self, further_lines=""):
        self._further_lines = further_lines

    def __enter__(self):
        self.home = Path(tempfile.mkdtemp(prefix="slurm-"))
        self.configuration = str(self.home / "slurm.conf")
        self._daemons = {}
        try:
            self._start_all()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if "slurmd" in self._daemons:
            with contextlib.suppress(RuntimeError):
                self._call("scancel", "--me")
                self._wait_until(lambda: not self._call("squeue", "--noheader"), seconds=20)
        for name in reversed(list(self._daemons)):
            self._stop(name)
        shutil.rmtree(self.home, ignore_errors=True)

    def forget_jobs(self):
        """Restart the controller without its state."""
        self._stop("slurmctld")
        self._start("slurmctld", "-D", "-c")
        self._wait_until(lambda: self._call("sinfo", "--noheader"))

    def _start_all(self):
        home = self.home
        home.chmod(0o755)  # munged insists that its socket can be reached
        (home / "state").mkdir()
        (home / "spool").mkdir()
        with socket.socket() as first, socket.socket() as second:
            ports = [
                each.bind(("127.0.0.1", 0)) or each.getsockname()[1] for each in (first, second)
            ]
        text = CONFIGURATION.format(home=home, ports=ports, user=getpass.getuser())
        Path(self.configuration).write_text(text + self._further_lines)
        self._call("mungekey", "--create", f"--keyfile={home}/munge.key")
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        self._start("munged", "--foreground", f"--socket={home}/munge.sock", *files)
        self._wait_until((home / "munge.sock").exists)
        self._start("slurmctld", "-D")
        self._start("slurmd", "-D", "-N", "localhost")
        self._wait_until(lambda: self._call("sinfo", "--noheader", "--format=%T") == "idle")

    def _environment(self):
        return os.environ | {"SLURM_CONF": self.configuration, "PATH": SEARCH_PATH}

    def _start(self, name, *arguments):
        with (self.home / f"{name}.log").open("ab") as log:
            self._daemons[name] = subprocess.Popen(
                [name, *arguments],
                env=self._environment() | AS_LOCALHOST,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # after Ctrl-C they are still needed, to cancel the jobs
            )

    def _stop(self, name):
        daemon = self._daemons[name]
        daemon.terminate()
        try:
            daemon.wait(20)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()

    def _call(self, *command):
        done = subprocess.run(command, env=self._environment(), capture_output=True, text=True)
        return done.stdout.strip()

    def _wait_until(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            has_died = any(each.poll() is not None for each in self._daemons.values())
            if has_died or time.monotonic() > deadline:
                logs = [each.read_text()[-1500:] for each in self.home.glob("*.log")]
                raise RuntimeError("\n".join(["Slurm is not answering. Its logs end:", *logs]))
            time.sleep(0.2)


if __name__ == "__main__":
    if len(sys.argv) < 2 or missing():
        sys.exit(f"{__doc__}\nMissing here: {', '.join(missing()) or 'nothing'}.")
    with PrivateSlurm() as slurm:
        sys.exit(
            subprocess.call(sys.argv[1:], env=os.environ | {"SLURM_CONF": slurm.configuration})
        )
