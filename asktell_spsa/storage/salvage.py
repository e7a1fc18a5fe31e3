"""What can be saved of a damaged campaign file."""

import shlex

import attrs

from asktell_spsa.errors import StorageError
from asktell_spsa.storage import frames
from asktell_spsa.storage.files import PathLike, create_atomically, read_whole
from asktell_spsa.storage.journal import preamble, records_start


@attrs.frozen
class Salvaged:
    records: int
    kept_bytes: int
    lost_bytes: int


def damage_error(what: str, damage: frames.Damage) -> StorageError:
    if damage.position == len(preamble()):
        return StorageError(
            f"{what} is cut short or damaged in its first record, at byte {damage.position}, so "
            "nothing can be salvaged. Use an earlier copy."
        )
    return StorageError(
        f"{what} is damaged in the record at byte {damage.position}. Save everything before it "
        f"with: asktell-spsa salvage {shlex.quote(what)} NEW_FILE"
    )


def copy_sound_records(source: PathLike, target: PathLike) -> Salvaged:
    """Copy the records before the first damaged one to a new file. The source is not changed."""
    data = read_whole(source)
    (start, checksum), ends = records_start(data, str(source)), [0]
    try:
        for _, end, _ in frames.scan(data[start:], start, checksum):
            ends.append(end)
    except frames.Damage:
        pass
    if not ends[-1]:
        raise damage_error(str(source), frames.Damage(start))
    kept = start + ends[-1]
    create_atomically(target, data[:kept])
    return Salvaged(len(ends) - 1, kept, len(data) - kept)
