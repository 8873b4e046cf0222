"""An object of each public class, and what a user can see of one."""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp import filters, topology
from tests.inputs import catalogue
from tests.release.surface import public_modules, public_objects

#: Classes whose objects hold nothing to keep: a patch of PyGSP, and an abstract base.
NOT_STORED = {"Acceleration", "LinearFilter"}
#: The calls of the catalogue that take the nodes to be numbered from 0.
NEED_NUMBERS = {"Digraph.positions", "inverse.blind_demix"}


def ramp(*shape):
    """Input that does not depend on a random generator."""
    return np.cos(np.arange(np.prod(shape)) ** 2.0).reshape(shape)


def labelled_graph():
    return fd.Digraph.from_shift(catalogue.SHIFT, nodes=list("lkjihgfedcba"))


def _from_catalogue(graph):
    """What the catalogue's calls return, if that is of one of our classes."""
    for name, make in catalogue.CALLS.items():
        if name.startswith(("graphs.", "plot.")) or name.endswith("covariance_operator"):
            continue
        call = make(fd.Digraph.from_shift(catalogue.SHIFT) if name in NEED_NUMBERS else graph)
        result = call.function(**call.arguments)
        if hasattr(result, "get_params") and not hasattr(result, "n_features_in_"):
            call.finish(result)  # fits it
        if type(result).__module__.startswith("fastdigsp"):
            yield name, result


def _combined_filters(graph):
    H = filters.Polynomial(graph, [1, 0.5j, 0.25])
    G = filters.Rational(graph, [1, 0.5], [1, -0.5])
    return {
        "filters.transpose": H.T,
        "filters.adjoint": G.H,
        "filters.sum": H + G,
        "filters.difference": H - G,
        "filters.product": H @ G,
        "filters.multiple": 2 * H,
        "filters.power": G**2,
        "filters.adjoint_of_sum": (H + G).H,
        "filters.transpose_of_sum": (H + G).T,
        "filters.bank": filters.Polynomial(graph, [[1, 0.5], [1, -1]]),
        "filters.design_of_high_degree": filters.design(graph, np.exp, 11),
    }


def make_samples():
    graph = labelled_graph()
    table = pd.DataFrame(catalogue.SERIES, columns=list("wxyz"))
    return {
        **dict(_from_catalogue(graph)),
        **_combined_filters(graph),
        "stationary.Process.of_a_filter": fd.stationary.Process(
            filters.Rational(graph, [1], [2, 1])
        ),
        "stationary.Process.coloured": fd.stationary.Process(
            graph, [1, 0.5], input_covariance=np.eye(12) + 0.1
        ),
        "Digraph.unlabelled": fd.graphs.path(5),
        "topology.VAR.labelled": topology.VAR(2).fit(table),
        "topology.VAR.unfitted": topology.VAR(3),
        "ConvergenceWarning": fd.ConvergenceWarning("stopped short"),
        "IdentifiabilityWarning": fd.IdentifiabilityWarning("one of many"),
    }


def public_callables():
    """Functions and classes are pickled by their path, as within a ``functools.partial``."""
    return {
        f"{module}.{name}": item
        for module in public_modules()
        for name, item in public_objects(module).items()
    }


def classes_without_a_sample(samples):
    classes = {item for item in public_callables().values() if inspect.isclass(item)}
    missing = classes - {type(sample) for sample in samples.values()}
    return {cls.__name__ for cls in missing} - NOT_STORED


def _estimator_parts(model):
    names = [name for name in dir(model) if name.endswith("_") and name[0] != "_"]
    parts = {name: getattr(model, name) for name in names if hasattr(model, name)}
    parts["parameters"] = model.get_params(deep=False)
    if not hasattr(model, "n_features_in_"):
        return parts
    X = ramp(20, model.n_features_in_)
    if hasattr(model, "feature_names_in_"):
        X = pd.DataFrame(X, columns=model.feature_names_in_)
    if hasattr(model, "transform"):
        parts["transform"] = model.transform(X)
    elif isinstance(model, topology.SEM | topology.KernelSEM):
        parts["predict"] = model.predict(X, exogenous=X)
    elif hasattr(model, "predict"):
        parts["predict"] = model.predict(X)
    return parts


def _layer_parts(module):
    import torch

    features = getattr(module, "in_features", 2)
    x = torch.tensor(ramp(3, catalogue.N, features)).float()
    return {"state": dict(module.state_dict()), "forward": module(x)}


def _parts(item):
    """The attributes of an object, and the results of using it; None for a plain value."""
    if isinstance(item, dict):
        return item
    if isinstance(item, list | tuple):
        return dict(enumerate(item))
    if isinstance(item, Warning):
        return {"message": str(item)}
    if isinstance(item, fd.Digraph):
        return {"shift": item.shift, "nodes": item.nodes}
    if hasattr(item, "get_params"):
        return _estimator_parts(item)
    if hasattr(item, "state_dict"):
        return _layer_parts(item)
    if not type(item).__module__.startswith("fastdigsp"):
        return None

    names = [name for name in dir(type(item)) if isinstance(getattr(type(item), name), property)]
    if dataclasses.is_dataclass(item):
        names += [field.name for field in dataclasses.fields(item)]
    names = [name for name in names if name[0] != "_" and name not in ("T", "H")]
    parts = {name: getattr(item, name) for name in names if hasattr(item, name)}
    if isinstance(item, sp.linalg.LinearOperator):
        parts["forward"] = item @ ramp(item.shape[1], 2)
        parts["adjoint"] = item.H @ ramp(item.shape[0], 2)
    elif isinstance(item, filters.Volterra):
        parts["forward"] = item.apply(ramp(catalogue.N))
    elif isinstance(item, fd.gft.Basis):
        parts["forward"] = item.forward(ramp(catalogue.N))
    elif isinstance(item, fd.stationary.Process):
        parts["covariance"] = item.covariance()
    elif hasattr(item, "sample"):
        parts["sample"] = item.sample(2).shape
    return parts


def observe(item, path):
    """All that can be seen of an object, as arrays of numbers or text under their paths."""
    if (parts := _parts(item)) is not None:
        nested = (observe(part, f"{path}/{name}") for name, part in parts.items())
        return {key: value for each in nested for key, value in each.items()}
    if sp.issparse(item):
        item = item.toarray()
    array = np.asarray(item.detach() if hasattr(item, "detach") else item)
    return {path: array.astype(str) if array.dtype == object else array}


def batch_job():
    """The filter and the signals of the job that a record holds half done."""
    return filters.Polynomial(labelled_graph(), [1, 0.5]), np.arange(12 * 32.0).reshape(12, 32)
