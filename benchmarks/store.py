"""Raw results, one JSON file a solver, so that each solver can be rerun alone."""

import json
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

RESULTS = Path(__file__).parent / "results"

Record = dict[str, float]


class Store:
    """One solver's records in one benchmark, by case (such as "hs43@200") and seed."""

    def __init__(self, benchmark: str, solver: str) -> None:
        self.path = RESULTS / benchmark / f"{solver}.json"
        self._load()

    def has(self, case: str, seed: int) -> bool:
        return str(seed) in self.cases.get(case, {})

    def column(self, case: str, field: str) -> list[float]:
        """One field of a case's records, over the seeds that have it."""
        return [record[field] for record in self.cases.get(case, {}).values() if field in record]

    def pooled(self, cases: Iterable[str], field: str) -> list[float]:
        """One field over several cases."""
        return [value for case in cases for value in self.column(case, field)]

    def add(self, seed: int, records: dict[str, Record], packages: Iterable[str]) -> None:
        self._load()  # keeps what another command has saved meanwhile
        self.versions = {"python": platform.python_version()}
        self.versions |= {name: version(name) for name in (*packages, "numpy", "scipy")}
        for case, record in records.items():
            rounded = {field: float(f"{value:.6g}") for field, value in record.items()}
            self.cases.setdefault(case, {})[str(seed)] = rounded
        self._save()

    def forget(self, cases: Iterable[str]) -> None:
        self._load()
        if [case for case in cases if self.cases.pop(case, None)]:
            self._save()

    def _load(self) -> None:
        saved = json.loads(self.path.read_text()) if self.path.exists() else {}
        self.versions: dict[str, str] = saved.get("versions", {})
        self.cases: dict[str, dict[str, Record]] = saved.get("cases", {})

    def _save(self) -> None:
        # One line a case keeps the files small and their diffs readable.
        lines = ",\n".join(
            f"{json.dumps(case)}:{json.dumps(seeds, separators=(',', ':'), sort_keys=True)}"
            for case, seeds in sorted(self.cases.items())
        )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_suffix(".tmp")
        draft.write_text(f'{{"versions":{json.dumps(self.versions)},"cases":{{\n{lines}\n}}}}\n')
        draft.replace(self.path)
