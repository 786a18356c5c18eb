"""NumPyro's side. It runs this file as a program, so that the run can be stopped."""

import inspect
import json
import sys
import time
from pathlib import Path

import numpy as np

from problems import Task
from process import execute
from runs import METRIC_NAMES, Run

# For importing JAX, reading and compiling, which are not charged.
SECONDS_TO_START = 15


def sample(task: Task, metric: str, data: Path, limit: float) -> Run:
    output = data.with_name("numpyro.npz")
    counts = map(str, (task.chains, task.warmup, task.draws, task.max_depth))
    command: list[str | Path] = [sys.executable, __file__, task.model, metric, data, output, *counts]
    execute(command, data.with_name("numpyro.log"), limit + SECONDS_TO_START)
    return Run.load(output)


def sample_here(
    name: str, metric: str, data: Path, chains: int, warmup: int, draws: int, max_depth: int
) -> Run:
    """A whole chain is one compiled loop, which leaves out both compiling and Python's overhead."""
    import jax
    from numpyro.infer import NUTS
    from numpyro.infer.hmc import HMCState

    import numpyro_models

    jax.config.update("jax_enable_x64", True)
    model = getattr(numpyro_models, name)
    given = json.loads(data.read_text())
    # As constants of the program, they let XLA fold the work that depends on data alone.
    variables = {
        key: np.array(given[key]) if isinstance(given[key], list) else given[key]
        for key in inspect.signature(model).parameters
    }
    kernel = NUTS(model, dense_mass=metric == "dense", max_tree_depth=max_depth)
    starts = [
        kernel.init(jax.random.PRNGKey(chain), warmup, model_kwargs=variables) for chain in range(chains)
    ]

    def step(state: HMCState, _: None) -> tuple[HMCState, tuple[dict[str, jax.Array], jax.Array]]:
        state = kernel.sample(state, (), variables)
        return state, (state.z, state.num_steps)

    run_chain = (
        jax.jit(lambda start: jax.lax.scan(step, start, length=warmup + draws)[1]).lower(starts[0]).compile()
    )
    before = time.process_time()
    results = [jax.block_until_ready(run_chain(start)) for start in starts]
    seconds = time.process_time() - before

    constrain = jax.vmap(kernel.postprocess_fn((), variables))
    constrained = [constrain(points) for points, _ in results]
    columns = {}
    for key in constrained[0]:
        values = np.stack([chain[key][warmup:] for chain in constrained])
        if values.ndim == 2:
            columns[key] = values
        else:
            columns.update({f"{key}.{index + 1}": values[..., index] for index in range(values.shape[2])})
    gradients = np.mean([steps[warmup:] for _, steps in results])
    print(f"NumPyro, {metric}: {gradients:.0f} gradients a draw", file=sys.stderr)
    return Run(seconds, columns, METRIC_NAMES[metric])


if __name__ == "__main__":
    model_name, metric_name, data_file, output_file, *numbers = sys.argv[1:]
    sample_here(model_name, metric_name, Path(data_file), *map(int, numbers)).save(Path(output_file))
