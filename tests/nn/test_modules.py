"""The modules, beside their formulas in dense PyTorch; on our kernels and on torch.sparse."""

import copy
import io
import warnings

import numpy as np
import pytest
from scipy.stats import skew

import fastdigsp as fd
from fastdigsp._kernels import Plan
from tests.conftest import import_optional
from tests.reference import run_python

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


@pytest.fixture(params=MODULES)
def module(request):
    torch.manual_seed(0)
    result = MODULES[request.param]().double()
    for parameter in result.parameters():
        torch.nn.init.normal_(parameter)
    return result


@pytest.fixture(params=["kernels", "torch.sparse"])
def path(request, monkeypatch):
    if request.param == "torch.sparse":  # as on any other device
        monkeypatch.setattr("fastdigsp.nn._tensors.is_native", lambda _: False)
        monkeypatch.setattr(Plan, "run", None)


def on_edges(values):
    sources, targets, _ = map(torch.tensor, GRAPH.edges())
    return torch.zeros_like(S).index_put((targets, sources), values)


def formula(module, x):
    if isinstance(module, nn.GraphRNNCell):
        _, keep, new = formula(module.from_input, x).chunk(3, -1)
        reset = torch.sigmoid(_ + module.from_state.bias[:3])
        biases = module.from_state.bias
        return (1 - torch.sigmoid(keep + biases[3:6])) * torch.tanh(new + reset * biases[6:])
    if isinstance(module, nn.LocalMedian | nn.LocalMax):
        pool = fd.filters.median if isinstance(module, nn.LocalMedian) else fd.filters.maximum
        columns = x.movedim(-2, 0)
        pooled = [pool(GRAPH, columns.reshape(N, -1).numpy(), hops=k) for k in range(3)]
        parts = torch.tensor(np.array(pooled)).reshape(3, *columns.shape).movedim(1, -2)
        return sum(weight * part for weight, part in zip(module.weight, parts, strict=True))
    if isinstance(module, nn.SpectralConv):
        V = torch.tensor(module.basis.vectors + 0j)
        gains = module.weight + 0j
        gains = gains if module.weight_imag is None else gains + 1j * module.weight_imag
        y = torch.einsum("nk,kio,km,...mi->...no", V, gains, torch.linalg.pinv(V), x + 0j)
        return y.real + module.bias
    shift = S if getattr(module, "edge_weights", None) is None else on_edges(module.edge_weights)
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


@pytest.mark.parametrize("batch", [(), (1,), (2, 3)])
def test_the_formula(module, path, batch):
    x = torch.randn(*batch, 2, N, dtype=torch.float64).mT
    y = module(x)
    torch.testing.assert_close(y, formula(module, x))
    assert y.is_contiguous()
    y.relu_().sum().backward()


def test_gradients(module, path):
    names, values = zip(*module.named_parameters(), strict=True)
    inputs = torch.randn(2, N, 2, dtype=torch.float64, requires_grad=True), *values

    def function(x, *parameters):
        return torch.func.functional_call(module, dict(zip(names, parameters, strict=True)), x)

    assert torch.autograd.gradcheck(function, inputs, fast_mode=True)
    assert torch.autograd.gradgradcheck(function, inputs, fast_mode=True)


def test_saving_copying_and_converting(module):
    x = torch.randn(3, N, 2, dtype=torch.float64)
    with torch.inference_mode():
        expected = module(x)
    module(x).sum().backward()
    torch.save(module, file := io.BytesIO())
    file.seek(0)
    for other in torch.load(file, weights_only=False), copy.deepcopy(module):
        torch.testing.assert_close(other(x), expected)
        for parameter in other.parameters():
            torch.nn.init.zeros_(parameter)
        other.load_state_dict(module.state_dict())
        torch.testing.assert_close(other.float()(x.float()), expected.float(), atol=1e-4, rtol=1e-4)
        assert other.bfloat16()(x.bfloat16()).dtype == torch.bfloat16
    assert module(x[:0]).shape == (0, *expected.shape[1:])
    with torch.autocast("cpu"):
        module.float()(x.float()).sum().backward()


def test_bad_input_is_named(module):
    with pytest.raises(ValueError, match=rf"shape \(\.\.\., {N}, "):
        module(torch.ones(2, N, dtype=torch.float64))
    with pytest.raises(TypeError, match=r"float32 on cpu, but the module is torch\.float64"):
        module(torch.ones(N, 2))
    with warnings.catch_warnings(action="ignore"), pytest.raises(RuntimeError, match="traced"):
        torch.jit.trace(module, torch.ones(N, 2, dtype=torch.float64))


def test_nan_spreads_through_activations(path):
    x = torch.arange(N, dtype=torch.float32)[:, None].repeat(1, 5)
    x[3] = torch.nan
    for layer, pool in (nn.LocalMedian, fd.filters.median), (nn.LocalMax, fd.filters.maximum):
        np.testing.assert_allclose(
            layer(GRAPH)(x).detach(), (x.numpy() + pool(GRAPH, x.numpy())) / 2
        )


@pytest.mark.parametrize("gated", [True, False])
def test_with_one_tap_the_cell_is_pytorchs(gated):
    cell = nn.GraphRNNCell(GRAPH, 2, 3, 1, gated=gated)
    peer = (torch.nn.GRUCell if gated else torch.nn.RNNCell)(2, 3)
    state = {}
    for name, layer in ("ih", cell.from_input), ("hh", cell.from_state):
        state |= {f"weight_{name}": layer.weight[0].T, f"bias_{name}": layer.bias}
    peer.load_state_dict(state)
    x = torch.randn(N, 2)
    hidden = torch.randn(N, 3)
    torch.testing.assert_close(cell(x, hidden), peer(x, hidden))


@pytest.mark.parametrize("learn_edges", [True, False])
def test_a_graph_that_is_renumbered(rng, monkeypatch, learn_edges):
    layer = nn.GraphConv(
        fd.graphs.knn(rng.random((20_000, 2)), 4), 8, 8, 3, learn_edges=learn_edges
    ).double()
    x = torch.randn(20_000, 8, dtype=torch.float64, requires_grad=True)
    results = []
    for is_native in True, False:
        monkeypatch.setattr("fastdigsp.nn._tensors.is_native", lambda _, answer=is_native: answer)
        results.append(torch.autograd.grad(layer(x).square().sum(), [x, *layer.parameters()]))
    torch.testing.assert_close(*results)


def test_the_kernels_read_the_tensor_itself(monkeypatch):
    seen = []
    run = Plan.run
    monkeypatch.setattr(Plan, "run", lambda *a: (seen.append(a[1].ctypes.data), run(*a)))
    x, gradient = torch.randn(2, N, 4)
    nn.GraphConv(GRAPH, 4, 4, 3)(x).backward(gradient)
    assert seen == [x.data_ptr(), gradient.data_ptr()]


def test_workers_of_a_data_loader():
    script = """
        import torch, fastdigsp as fd
        layer = fd.nn.GraphConv(fd.graphs.cycle(30_000), 8, 8, 3).requires_grad_(False)
        data = torch.randn(4, 30_000, 8)
        expected = layer(data)
        loader = torch.utils.data.DataLoader(data, None, num_workers=2, collate_fn=layer)
        print(torch.allclose(torch.stack(list(loader)), expected, atol=1e-5))
    """
    assert run_python(script) == "True"


def test_without_pytorch_the_error_says_how_to_install_it():
    script = """
        import sys
        sys.modules["torch"] = None
        try:
            import fastdigsp.nn
        except ImportError as error:
            print(error)
    """
    assert 'pip install "fastdigsp[nn]"' in run_python(script)


def test_a_generator_learns_a_covariance_and_a_skew():
    torch.manual_seed(0)
    graph = fd.topology.random_network(30, 2)
    x = np.maximum(fd.stationary.Process(graph, [1, -0.9]).sample(3000), 0)
    layers = nn.GraphConv(graph, 1, 4, 2), torch.nn.LeakyReLU(), nn.GraphConv(graph, 4, 1, 2)
    made = nn.fit_generator(graph, torch.nn.Sequential(*layers), x).sample(3000, seed=1)
    assert np.linalg.norm(np.cov(made) - np.cov(x)) < 0.25 * np.linalg.norm(np.cov(x))
    assert skew(made.ravel()) == pytest.approx(skew(x.ravel()), abs=0.25)
    with pytest.raises(ValueError, match=r"but it gave \(256, 30, 4\)"):
        nn.fit_generator(graph, layers[0], x)
