"""Compiles Stan models and samples their posteriors, in few calls of a costly solver.

model = dampc.Model("growth.dam")
fit = model.sample(data={"y": y}, solvers={"grow": grow}, seed=1)
fit.summary()
"""

from dampc import _core
from dampc._errors import Error, Reject, RunWarning
from dampc._fit import Evidence, Fit, load, resume
from dampc._model import Density, Model, Optimum

__all__ = [
    "Density",
    "Error",
    "Evidence",
    "Fit",
    "Model",
    "Optimum",
    "Reject",
    "RunWarning",
    "load",
    "resume",
]
__version__ = _core.version
