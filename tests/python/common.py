"""Models and helpers that the tests of the package share."""

import contextlib
import subprocess
import tempfile
import unittest
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import dampc

COMMAND = Path(dampc.__file__).parent / "bin" / "dampc"
Y = np.array([1.2, 0.3, 2.1, 1.7, 0.9])
# With a known sd the posterior is normal, and so is the marginal distribution of the data.
NORMAL = """data { int n; vector[n] y; }
parameters { real mu; }
model { mu ~ normal(0, 2); y ~ normal(mu, 1); }
"""
PRECISION = len(Y) + 1 / 4
MEAN = Y.sum() / PRECISION
SOLVED = """data { int n; vector[n] y; }
extern real level(real mu) @cost(1e-5);
parameters { real mu; }
model { mu ~ normal(0, 2); y ~ normal(level(mu), 1); }
"""


class Case(unittest.TestCase):
    """Each test has a folder of its own, and an unexpected warning fails it."""

    def setUp(self) -> None:
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", dampc.RunWarning)

    def allow_warnings(self) -> None:
        warnings.simplefilter("ignore", dampc.RunWarning)

    def command(self, *words: str) -> str:
        done = subprocess.run([COMMAND, *words], capture_output=True, text=True, timeout=120)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def echo(self, declarations: str, copies: str, data: Any, **options: Any) -> dampc.Fit:
        """Returns a fit whose generated quantities show what the model was given."""
        model = dampc.Model(code=f"data {{ {declarations} }} generated quantities {{ {copies} }}")
        return model.sample(data, chains=1, draws=2, **options)
