"""How the package's upper layers reach the machine inside an optimizer or a campaign.

Runners, sheets, the report and the command line come through here, and by no other way. It is
internal: users' programs have the calls of `AskTell`.
"""

from contextlib import AbstractContextManager

from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.machine import Machine


def transaction(owner: AskTell) -> AbstractContextManager[Machine]:
    """The up-to-date machine, to change. A campaign stores the block as one record, or none."""
    return owner._changing()


def shorten_requests(owner: AskTell) -> None:
    """Have this object's new requests recorded with no more digits than a person need dial."""
    owner._shortens = True


def view(owner: AskTell) -> AbstractContextManager[Machine]:
    """The up-to-date machine, to read only."""
    return owner._viewing()
