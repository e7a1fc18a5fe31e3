"""Run a campaign on a function, a program or an instrument: here, on a pool or on a cluster."""

from asktell_spsa.runners.dispatch import run
from asktell_spsa.runners.instruments.instrument import Instrument, Query
from asktell_spsa.runners.programs.program import Program
from asktell_spsa.runners.slurm.backend import Slurm

__all__ = ["Instrument", "Program", "Query", "Slurm", "run"]
