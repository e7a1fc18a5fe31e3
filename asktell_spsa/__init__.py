"""A constrained ask-tell optimizer for expensive, noisy measurements.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from asktell_spsa.campaign import Campaign
from asktell_spsa.engine.events import Done, Measure, Restore, Wait
from asktell_spsa.engine.result import Result
from asktell_spsa.errors import AskTellError, InputError, RestorationError, StorageError
from asktell_spsa.methods.adaptive import Adaptive
from asktell_spsa.methods.guided import Guided
from asktell_spsa.methods.spsa.penalty import Penalty
from asktell_spsa.methods.spsa.projection import Projection
from asktell_spsa.methods.spsa.switch_updating import SwitchUpdating
from asktell_spsa.one_call import minimize
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import Choice, Parameter

__all__ = [
    "Adaptive",
    "AskTellError",
    "Campaign",
    "Choice",
    "Constraint",
    "Done",
    "Guided",
    "InputError",
    "Limit",
    "Measure",
    "Objective",
    "Optimizer",
    "Parameter",
    "Penalty",
    "Projection",
    "RestorationError",
    "Restore",
    "Result",
    "StorageError",
    "SwitchUpdating",
    "Wait",
    "minimize",
]
