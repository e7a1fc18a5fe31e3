"""The report as users hold it."""

import html
import os
import warnings
from typing import TYPE_CHECKING

from asktell_spsa.access import view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.campaign import Campaign
from asktell_spsa.errors import AskTellError, InputError, StorageError, excerpt
from asktell_spsa.extras import require
from asktell_spsa.problem.values import text
from asktell_spsa.report.analysis import analyse
from asktell_spsa.report.page import SIGNATURE, render
from asktell_spsa.storage.files import PathLike, read_start, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_TITLE = "Optimization report"


class Report:
    """What to set, whether to go on, what binds, and how far to trust it.

        report = Report(optimizer)  # or a Campaign
        report.save("report.html")
        report.figures()["progress"].savefig("progress.pdf")

    It shows the run as it stood when the report was made, and never changes it. In Jupyter it
    displays as the page.
    """

    def __init__(self, optimizer: AskTell, *, title: str | None = None) -> None:
        if not isinstance(optimizer, AskTell):
            raise InputError(
                f"A report is made from an Optimizer or a Campaign, not {excerpt(repr(optimizer))}."
                " For a file, use Campaign.open(path) or Optimizer.load(path)."
            )
        if title is None:
            title = optimizer.path.name if isinstance(optimizer, Campaign) else USUAL_TITLE
        self._title = text(title, "The title")
        with view(optimizer) as machine:
            self._analysis = analyse(machine)

    def save(self, path: PathLike) -> None:
        """Write the page. An earlier report is replaced, but no other file ever is.

        Without matplotlib the page has its text and tables, and a warning says how to get plots.
        """
        start = read_start(path) if os.path.exists(path) else b""  # noqa: PTH110
        if start and not start.startswith(SIGNATURE.encode()):
            raise StorageError(
                f"{path} already exists and is not a report, so it is not overwritten. Choose "
                "another name."
            )
        write_atomically(path, self._page().encode())

    def figures(self) -> dict[str, "Figure"]:
        """New figures by name: "progress", "paths", "limits", "slices", "map", "fit", "front".

        One with nothing to show is left out. They need no GUI, and pyplot does not know of them.
        """
        require("matplotlib", "plot")
        from asktell_spsa.report.plots import draw

        return draw(self._analysis)

    def __repr__(self) -> str:
        return f"<Report: {self._title}>"

    def _repr_html_(self) -> str:
        """In a frame, so that the page's style and the notebook's leave each other alone."""
        # A link within a frame's inline page would load the notebook into the frame.
        page = html.escape(self._page().replace('<a href="#', '<a href="about:srcdoc#'))
        size = "width: 100%; height: 45rem; border: 0"
        return f'<iframe sandbox title="Report" style="{size}" srcdoc="{page}"></iframe>'

    def _page(self) -> str:
        try:
            require("matplotlib", "plot")
        except AskTellError as error:
            warnings.warn(no_plots := f"The plots are left out. {error}", stacklevel=3)
            return render(self._analysis, self._title, {}, no_plots)
        from asktell_spsa.report.plots import draw_as_svg

        return render(self._analysis, self._title, draw_as_svg(self._analysis), "")
