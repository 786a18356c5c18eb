"""NumPyro's side. It runs this file as a program, so that JAX's memory and threads end with the run."""

import inspect
import json
import math
import pickle
import sys
import time
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from estimates import Draws
from peer_chain import sample_to_target
from problems import Task
from process import execute
from runs import Run

# So many iterations are one compiled loop, which leaves out Python's overhead.
LOOP = 25


def sample(task: Task, metric: str, data: Path, limit: float) -> Run:
    request, output = data.with_name("numpyro.pickle"), data.with_name("numpyro.json")
    plain = Task(**{field.name: getattr(task, field.name) for field in fields(Task)})
    request.write_bytes(pickle.dumps((plain, metric, data, limit)))
    execute([sys.executable, __file__, request, output], data.with_name("numpyro.log"))
    run = Run.load(output)
    request.unlink()
    output.unlink()
    return run


def find_model(name: str) -> Callable[..., None]:
    import numpyro_latent
    import numpyro_models

    model: Callable[..., None] = getattr(numpyro_models, name, None) or getattr(numpyro_latent, name)
    return model


class NumPyroChain:
    """Only the compiled loop is timed."""

    def __init__(self, task: Task, metric: str, data: Path) -> None:
        import jax
        from numpyro.infer import NUTS
        from numpyro.infer.hmc import HMCState

        jax.config.update("jax_enable_x64", True)
        model = find_model(task.rendering or task.model)
        given = json.loads(data.read_text())
        signature = inspect.getfullargspec(model)
        # As constants of the program, they let XLA fold the work that depends on data alone.
        variables = {
            key: np.array(given[key]) if isinstance(given[key], list) else given[key]
            for key in (given if signature.varkw else signature.args)
        }
        kernel = NUTS(model, dense_mass=metric == "dense", max_tree_depth=task.max_depth)
        self.warmup = task.warmup
        self.state = jax.jit(lambda key: kernel.init(key, task.warmup, model_kwargs=variables))(
            jax.random.PRNGKey(1)
        )
        # Weak types would make the loop's result differ in type from its argument.
        self.state = jax.tree.map(lambda leaf: jax.numpy.asarray(np.asarray(leaf)), self.state)

        def step(state: HMCState, _: None) -> tuple[HMCState, dict[str, jax.Array]]:
            state = kernel.sample(state, (), variables)
            return state, state.z

        self.loop = jax.jit(lambda state: jax.lax.scan(step, state, length=LOOP)).lower(self.state).compile()
        self.constrain = jax.jit(jax.vmap(kernel.postprocess_fn((), variables)))

    def advance(self) -> tuple[float, dict[str, Any]]:
        before = time.process_time()
        self.state, points = self.loop(self.state)
        self.state.i.block_until_ready()
        return time.process_time() - before, points

    def warm_up(self, limit: float) -> tuple[float, bool]:
        seconds = 0.0
        for _ in range(math.ceil(self.warmup / LOOP)):
            if seconds > limit:
                return seconds, False
            seconds += self.advance()[0]
        return seconds, True

    def extend(self, count: int) -> tuple[float, Draws]:
        loops = [self.advance() for _ in range(math.ceil(count / LOOP))]
        parts = [self.constrain(points) for _, points in loops]
        draws = {}
        for key in parts[0]:
            values = np.concatenate([part[key] for part in parts])
            for index in np.ndindex(values.shape[1:]):
                draws[".".join([key, *(str(each + 1) for each in index)])] = values[None, :, *index]
        return sum(seconds for seconds, _ in loops), draws


def main(request: Path, output: Path) -> None:
    task, metric, data, limit = pickle.loads(request.read_bytes())
    sample_to_target(NumPyroChain(task, metric, data), task, metric, limit).save(output)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
