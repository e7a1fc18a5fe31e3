"""Run a campaign on a function, a program or an instrument: here, on a pool or on a cluster."""

from asktell_spsa.runners.full_run import run
from asktell_spsa.runners.instruments.instrument import Instrument, Query
from asktell_spsa.runners.programs.program import Program
from asktell_spsa.runners.slurm.options import Slurm
from asktell_spsa.runners.trial_run import dry_run

__all__ = ["Instrument", "Program", "Query", "Slurm", "dry_run", "run"]
