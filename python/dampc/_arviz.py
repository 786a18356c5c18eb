"""Hands a fit to ArviZ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from dampc._errors import Error

if TYPE_CHECKING:
    from dampc._fit import Fit

Names: TypeAlias = str | Sequence[str] | Mapping[str, str] | None

# These are ArviZ's names and types for the columns of a chain file.
STATISTICS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", int),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}


def renaming(names: Names) -> dict[str, str]:
    if isinstance(names, Mapping):
        return dict(names)
    return {name: name for name in ([names] if isinstance(names, str) else names or [])}


def sample_stats(fit: Fit) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for column, values in fit.statistics.items():
        name, kind = STATISTICS.get(column, (column.rstrip("_"), float))
        found[name] = values.astype(kind)
    found.setdefault("diverging", np.full(found["lp"].shape, False))
    return found


def split_data(
    data: Mapping[str, Any], observed: Sequence[str] | Mapping[str, Any] | None, named: set[str]
) -> dict[str, dict[str, Any]]:
    if not isinstance(observed, Mapping):
        chosen = list(renaming(observed)) or [name for name in data if name in named] or list(data)
        if absent := [name for name in chosen if name not in data]:
            raise Error(
                f"the fit has no array `{absent[0]}`; give `observed_data` a dict of arrays", "options"
            )
        observed = {name: data[name] for name in chosen}
    constant = {name: value for name, value in data.items() if name not in observed}
    return {"observed_data": dict(observed), "constant_data": constant}


def convert(
    fit: Fit,
    data: Mapping[str, Any],
    moved: Mapping[str, Names],
    observed: Sequence[str] | Mapping[str, Any] | None,
    coords: Mapping[str, Any] | None,
    dims: Mapping[str, Sequence[str]] | None,
) -> Any:
    try:
        from arviz_base import from_dict
    except ImportError as error:
        raise ImportError("`to_arviz` needs ArviZ 1.0 or later: pip install arviz") from error

    renamings = {group: renaming(names) for group, names in moved.items()}
    taken = {variable for names in renamings.values() for variable in names.values()}
    all_dims = {name: list(own) for name, own in (dims or {}).items()}
    groups = {
        "posterior": {name: fit.draws(name) for name in fit.variables if name not in taken},
        "sample_stats": sample_stats(fit),
        **split_data(data, observed, {name for names in renamings.values() for name in names}),
    }
    for group, names in renamings.items():
        groups[group] = {name: fit.draws(variable) for name, variable in names.items()}
        all_dims = {name: all_dims[own] for name, own in names.items() if own in all_dims} | all_dims
    return from_dict({name: group for name, group in groups.items() if group}, coords=coords, dims=all_dims)
