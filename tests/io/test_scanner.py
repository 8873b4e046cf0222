"""The compiled passes of the reader, against Python and SciPy."""

import random
from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from fastdigsp._kernels import scanner
from fastdigsp._kernels.edges import assembly


@pytest.fixture(params=[1, 3])
def n_threads(request, monkeypatch):
    """Even the smallest work is shared."""
    for module in scanner, assembly:
        monkeypatch.setattr(module, "threads_for", lambda work: request.param)


def scan(rows, **options):
    text = "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    layout = {"delimiter": ",", "decimal": ".", "comments": "#", "id_type": "int64"}
    return scanner.scan(text, 0, n_columns=len(rows[0]), **layout | options)


def test_numbers_are_correctly_rounded(n_threads):
    rng = random.Random(0)
    cells = ["-0", "0.000", "1e+22", "1e-27", "9007199254740993", "9007199254740992.5", "1."]
    for _ in range(3000):
        value = rng.random() * 10 ** rng.randint(-12, 19)
        halfway = (Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2
        digits = rng.randint(0, 21)
        cells += [repr(-value), f"{value:.{digits}f}", f"{halfway:.{digits}e}"]
        cells.append(f"{2 ** rng.randint(50, 53) + rng.randrange(99)}.{rng.choice([5, 25, 125])}")
    found = scan([[cell] for cell in cells], ids=[], numbers=[0])
    assert found.numbers[0].tobytes() == np.array(list(map(float, cells))).tobytes()


def test_ids_of_every_length(n_threads):
    ids = [0, 2**63 - 1, *(10**k - less for k in range(1, 19) for less in (0, 1))]
    rows = [(i, j) for i in ids for j in ids]
    assert scan(rows, ids=[1, 0], numbers=[]).ids[::-1].T.tolist() == list(map(list, rows))
    for odd in "007", 2**63, 2**64 + 5, "1x", "":
        for row in (odd, 1), (1, odd):
            assert scan([*rows[:99], row, *rows[:99]], ids=[0, 1], numbers=[]).ids.shape[1] == 99


def test_narrow_ids_stop_at_one_that_is_too_wide(n_threads):
    rows = [(k * 10**7, -k, 0.5) for k in range(300)]
    found = scan(rows, ids=[0, 1], numbers=[2], id_type="int32")
    assert_array_equal(np.vstack((found.ids, found.numbers)).T, rows[: 2**31 // 10**7 + 1])


def test_gaps():
    found = scan([(1, ""), ("NA", 2), ("null", '""')], ids=[], numbers=[0, 1], gaps=True)
    assert_array_equal(found.numbers.T, [[1, np.nan], [np.nan, 2], [np.nan, np.nan]])


def test_line_endings(n_threads):
    rng = random.Random(0)
    for size in [*range(6), *range(200, 1200, 7)]:
        odds = rng.choice([[9, 1, 0, 0], [0, 1, 0, 0], [90, 9, 1, 1], [1, 1, 1, 1]])
        text = b"".join(rng.choices([b"a", b"\r\n", b"\r", b"\n"], odds, k=size))
        found = scanner.with_line_feeds(text, scanner.survey(text))
        assert found == text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


@pytest.mark.parametrize("span", [(0, 9), (5, 4000), (-50, 50), (-(2**63), 2**63 - 1)])
def test_ids_are_numbered_in_order(rng, n_threads, span):
    ids = rng.choice(rng.integers(*span, 2000), (2, 3000))
    for given in ids, ids.astype(np.int32):
        nodes, positions = assembly.number_ids(given.copy())
        assert_array_equal(nodes, np.unique(given))
        assert_array_equal(nodes[positions], given)


@pytest.mark.parametrize("n_nodes", [1, 7, 100, 300, 5000])
@pytest.mark.parametrize("order", ["shuffled", "by source", "distinct"])
def test_the_matrix_is_scipys(rng, n_threads, n_nodes, order):
    ends = rng.integers(n_nodes, size=(2, 3000), dtype=np.int32)
    if order != "shuffled":
        ends = np.unique(ends, axis=1) if order == "distinct" else ends[:, np.argsort(ends[1])]
    rows, columns = np.ascontiguousarray(ends)
    for weights in None, rng.integers(1, 9, rows.size).astype(float):
        found = assembly.assemble(rows, columns, weights, n_nodes)
        values = np.ones(rows.size) if weights is None else weights
        expected = sp.coo_array((values, (rows, columns)), shape=found.shape).tocsr()
        for part in "indptr", "indices", "data":
            assert_array_equal(getattr(found, part), getattr(expected, part))
