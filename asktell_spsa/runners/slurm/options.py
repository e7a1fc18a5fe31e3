"""What the user asks of Slurm."""

import re
import shlex
from collections.abc import Iterable

from asktell_spsa.errors import InputError
from asktell_spsa.problem.values import positive

RESERVED = re.compile(
    r"-[JoeDaWM].*|--(job-name|output|error|chdir|array|wait|wrap|clusters?|test-only)(=.*)?"
)


class Slurm:
    """One job a reading, as in `run(campaign, program, on=Slurm(["--partition=short"]))`.

    `options` go to sbatch. `poll` is the seconds between looks at the queue; by default it grows
    from 1 to 30 as the run goes on. Jobs go on when the driver stops, and the next collects them.
    """

    def __init__(self, options: Iterable[str] = (), *, poll: float | None = None) -> None:
        try:
            self._options = shlex.split(options) if isinstance(options, str) else list(options)
        except ValueError as error:
            raise InputError(f"Cannot read the sbatch options {options}: {error}.") from None
        self._poll = None if poll is None else positive(poll, "The time between polls")
        if self._options and not self._options[0].startswith("-"):
            raise InputError(f"{self._options[0]!r} is not an sbatch option such as --mem=4G.")
        if option := next(filter(RESERVED.fullmatch, self._options), None):
            raise InputError(
                f"Leave out the sbatch option {option}: the driver names each job, sets its "
                "folder and logs, and follows it. To choose a cluster, set SBATCH_CLUSTERS."
            )
