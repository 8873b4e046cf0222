"""A layer of each kind, and its formula in dense PyTorch."""

import numpy as np

import fastdigsp as fd
from tests.conftest import import_optional

torch = import_optional("torch")
nn = import_optional("fastdigsp.nn")
N = 7
GRAPH = fd.Digraph.from_shift(
    np.abs(fd.topology.random_network(N, 2).shift.toarray()) * (np.arange(N) > 0)[:, None]
    + np.diag([0, 0, 0.3, 0, 0, 0, 0])
)
S = torch.tensor(GRAPH.shift.toarray())
MODULES = {
    "wider": lambda: nn.GraphConv(GRAPH, 2, 3, 3),
    "as wide": lambda: nn.GraphConv(GRAPH, 2, 2, 4, bias=False),
    "narrower": lambda: nn.GraphConv(GRAPH, 2, 1, 3),
    "one tap": lambda: nn.GraphConv(GRAPH, 2, 2, 1),
    "learnt edges": lambda: nn.GraphConv(GRAPH, 2, 2, 3, learn_edges=True),
    "node": lambda: nn.NodeVariantConv(GRAPH, 2, 3, 3),
    "edge": lambda: nn.EdgeVariantConv(GRAPH, 2, 3, 3),
    "real basis": lambda: nn.SpectralConv(fd.gft.chung(GRAPH, k=4), 2, 3),
    "complex basis": lambda: nn.SpectralConv(fd.gft.projectors(GRAPH), 2, 3),
    "median": lambda: nn.LocalMedian(GRAPH, 2),
    "max": lambda: nn.LocalMax(GRAPH, 2, n_features=2),
    "cell": lambda: nn.GraphRNNCell(GRAPH, 2, 3, 2, gated=True),
}
KINDS = ["narrower", "learnt edges", "node", "edge", "complex basis", "median", "max", "cell"]
COMPLEX = [name for name in MODULES if name not in ("median", "max")]


def made(name, dtype=torch.float64):
    torch.manual_seed(0)
    result = MODULES[name]()._apply(lambda tensor: tensor.to(dtype))
    for parameter in result.parameters():
        torch.nn.init.normal_(parameter)
    return result


def gradients(y, inputs, slope=None):
    slope = torch.arange(y.numel()).view(y.shape).cos().to(y.dtype) if slope is None else slope
    return torch.autograd.grad(y, inputs, slope, materialize_grads=True)


class Dense(torch.nn.Module):
    def __init__(self, layer):
        super().__init__()
        self.layer = layer

    def forward(self, x):
        return formula(self.layer, x)


def on_edges(values):
    sources, targets, _ = map(torch.tensor, GRAPH.edges())
    return torch.zeros(N, N, dtype=values.dtype).index_put((targets, sources), values)


def pooled(x, hops, is_median):
    nodes = []
    for is_near in np.linalg.matrix_power(GRAPH.shift.toarray() + np.eye(N), hops) != 0:
        ordered = x[..., np.flatnonzero(is_near).tolist(), :].sort(-2).values
        count = int(is_near.sum())
        ranks = [(count - 1) // 2, count // 2] if is_median else [count - 1]
        nodes.append(ordered[..., ranks, :].mean(-2))
    return torch.stack(nodes, -2)


def formula(module, x):
    if isinstance(module, nn.GraphRNNCell):
        _, keep, new = formula(module.from_input, x).chunk(3, -1)
        reset = torch.sigmoid(_ + module.from_state.bias[:3])
        biases = module.from_state.bias
        return (1 - torch.sigmoid(keep + biases[3:6])) * torch.tanh(new + reset * biases[6:])
    if isinstance(module, nn.LocalMedian | nn.LocalMax):
        parts = [pooled(x, k, isinstance(module, nn.LocalMedian)) for k in range(3)]
        return sum(weight * part for weight, part in zip(module.weight, parts, strict=True))
    if isinstance(module, nn.SpectralConv):
        V = torch.tensor(module.basis.vectors + 0j)
        gains = module.weight + 0j
        gains = gains if module.weight_imag is None else gains + 1j * module.weight_imag
        y = torch.einsum("nk,kio,km,...mi->...no", V, gains, torch.linalg.pinv(V), x + 0j)
        return (y if x.is_complex() else y.real) + module.bias
    edge_weights = getattr(module, "edge_weights", None)
    shift = S.to(x.dtype) if edge_weights is None else on_edges(edge_weights)
    matrices = [torch.linalg.matrix_power(shift, k) for k in range(module.n_taps)]
    if isinstance(module, nn.NodeVariantConv):
        matrices = module.node_taps[:, :, None] * torch.stack(matrices)
    if isinstance(module, nn.EdgeVariantConv):
        later = [
            (on_edges(taps) * S) @ power
            for taps, power in zip(module.edge_taps, matrices, strict=False)
        ]
        matrices = [module.self_taps.diag(), *later]
    y = sum(matrix @ x @ weight for matrix, weight in zip(matrices, module.weight, strict=True))
    return y if module.bias is None else y + module.bias
