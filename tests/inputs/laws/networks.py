"""Topology inference and its simulators. A network does not depend on the unit of its signals."""

import numpy as np

from fastdigsp import topology
from tests.inputs.laws.setting import Law

FITTED = 5e-3


def from_series(model):
    def invariant(s):
        X = s.samples(s.data.series)
        fitted = model().fit(X)
        forecast = s.rows_back(np.asarray(fitted.forecast(X)).T) / s.u
        prediction = s.rows_back(np.asarray(fitted.predict(X))[-1]) / s.u
        return s.matrix_back(fitted.graph_), forecast, prediction, fitted.score(X)

    return Law(invariant, FITTED)


def from_equilibria(model, n_samples):
    def invariant(s):
        X = s.samples(s.data.equilibria[:n_samples])
        U = s.samples(s.data.inputs[:n_samples])
        fitted = model().fit(X, exogenous=U)
        prediction = s.rows_back(np.asarray(fitted.predict(X, exogenous=U)).T) / s.u
        return s.matrix_back(fitted.graph_) != 0, prediction, fitted.score(X, exogenous=U)

    return Law(invariant, FITTED)


def granger(s):
    found = topology.granger(s.samples(s.data.series), 1)
    return s.matrix_back(np.nan_to_num(found.pvalues)), s.matrix_back(found.graph) != 0


def roots(s):
    """Of the covariances of four inputs."""
    rng = np.random.default_rng(2)
    return np.eye(s.n) + rng.standard_normal((4, s.n, s.n)) / (2 * np.sqrt(s.n))


def covariances(s, factors):
    return np.stack([s.matrix(s.u**2 * factor @ factor.T) for factor in factors])


def diffusion_filter(s):
    outputs = covariances(s, s.data.filter @ roots(s))
    found = s.matrix_back(topology.diffusion_filter(outputs, covariances(s, roots(s))).filter)
    return found * np.sign(found.trace())


def diffusion(s):
    """The inputs are exactly white, so that few samples are enough."""
    centred = s.data.inputs - s.data.inputs.mean(axis=0)
    white = np.linalg.qr(centred)[0] * np.sqrt(len(centred))
    runs = [s.samples(white @ (s.data.filter @ root).T) for root in roots(s)]
    fitted = topology.Diffusion().fit(runs, input_covariances=covariances(s, roots(s)))
    return s.matrix_back(fitted.graph_)


def commuting_shift(s):
    return s.matrix_back(topology.commuting_shift(s.matrix(s.u * s.data.filter)).shift) / s.u


def edge_metrics(s):
    estimate = s.matrix(s.u * (s.data.step + s.data.step @ s.data.step))
    return np.array(topology.edge_metrics(s.graph, estimate))


def simulate_var(s):
    return topology.simulate_var(s.matrix(0.8 * s.data.step), 20, noise=s.u) / s.u


def simulate_cgp(s):
    return topology.simulate_cgp(s.graph, s.scaled_taps([[0, 0.5]]), 20, noise=s.u) / s.u


def simulate_sem(s):
    shift = s.matrix(0.8 * s.data.step)
    return topology.simulate_sem(shift, 20, input_weights=s.u, noise=s.u)[0] / s.u


LAWS = {
    "topology.CGP": from_series(topology.CGP),
    "topology.VAR": from_series(topology.VAR),
    "topology.SEM": from_equilibria(topology.SEM, 600),
    "topology.KernelSEM": from_equilibria(topology.KernelSEM, 200),
    "topology.granger": Law(granger, 1e-4),
    "topology.Diffusion": Law(diffusion, 0.05),
    "topology.diffusion_filter": Law(diffusion_filter, 0.05),
    "topology.commuting_shift": Law(commuting_shift, FITTED),
    "topology.edge_metrics": Law(edge_metrics),
    "topology.simulate_var": Law(simulate_var, is_drawn=True),
    "topology.simulate_cgp": Law(simulate_cgp, is_drawn=True),
    "topology.simulate_sem": Law(simulate_sem, is_drawn=True),
    "topology.simulate_diffusion": Law(
        lambda s: topology.simulate_diffusion(s.graph, s.u * s.taps, 20)[0][0] / s.u, is_drawn=True
    ),
}
