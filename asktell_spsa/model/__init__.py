"""What the readings say: Gaussian processes of the loss and the limits, and where readings fail.

These names are the model's whole face. It knows nothing of iterates, pairs to come or pages.
SciPy is imported on use, so that commands which fit nothing start quickly.
"""

from asktell_spsa.model.calibration import Z95, normal_nodes
from asktell_spsa.model.failing_region import futile_failures
from asktell_spsa.model.failures import FailureModel
from asktell_spsa.model.fitting import fit
from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.linear_algebra import cholesky, one_thread, whiten
from asktell_spsa.model.log_link import fit_log_link
from asktell_spsa.model.models import LossModel, Models, fit_models
from asktell_spsa.model.objectives.components import SingleOutput
from asktell_spsa.model.objectives.miss import MissModel
from asktell_spsa.model.objectives.outlook import Outlook
from asktell_spsa.model.objectives.rule import RuleModel
from asktell_spsa.model.poor_settings import ripple_errors
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.sample import SAME_PLACE
from asktell_spsa.model.shift import Shift, suspects_offset
from asktell_spsa.model.window import Window

__all__ = [
    "SAME_PLACE",
    "Z95",
    "FailureModel",
    "GaussianProcess",
    "LossModel",
    "MissModel",
    "Models",
    "Outlook",
    "RuleModel",
    "Shift",
    "SingleOutput",
    "Tuning",
    "Window",
    "cholesky",
    "fit",
    "fit_log_link",
    "fit_models",
    "futile_failures",
    "normal_nodes",
    "one_thread",
    "ripple_errors",
    "suspects_offset",
    "whiten",
]
