"""The methods for large chains, on products of independent parts, whose solutions are products too."""

import functools
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import spn
from spn.surf import Chain, squaring, stationary, transient
from spn.surf.elimination import Elimination
from tests.exact import ExactChain, assert_covers, precise


def product(parts):
    return Chain(functools.reduce(sparse.kronsum, [sparse.csr_array(part, dtype=float) for part in parts]))


def exact(part):
    return ExactChain([dict(enumerate(row)) for row in np.array(part, float).tolist()], [1] + [0] * (len(part) - 1))


def last_of_all(chain):
    return np.arange(len(chain)) == len(chain) - 1


def stiff_parts(seed, spread):
    rng = random.Random(seed)
    speeds = [10 ** rng.uniform(-spread, 0) for _ in range(7)]
    return [[[speed * 10 ** rng.uniform(-3, 0) * (i != j) for j in range(3)] for i in range(3)] for speed in speeds]


METHODS = {
    "elimination": lambda matrix: Elimination(matrix, 0).solve(),
    "gauss_seidel": lambda matrix: stationary.gauss_seidel(matrix, 0, 1e-10)[0],
    "multilevel": lambda matrix: stationary.multilevel(matrix, np.ones(matrix.size), 1e-10)[0],
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("seed", "spread"), [(seed, spread) for spread in (0, 4, 9, 18) for seed in range(3)])
def test_no_stationary_method_claims_more_than_it_has(method, seed, spread):
    parts = stiff_parts(seed, spread)
    truth = functools.reduce(lambda a, b: np.kron(b, a), [np.array(exact(part).limit(), float) for part in parts])
    found = METHODS[method](product(parts)._solver.matrix)
    assert np.abs(found.values / truth - 1).max() <= found.relative
    if method != "gauss_seidel" or spread == 0:
        assert found.relative < 1e-9


def test_a_nearly_decomposable_chain_too_wide_to_eliminate():
    parts = [*stiff_parts(1, 0), *stiff_parts(2, 0)[:2], [[0, 1e-15], [3e-15, 0]]]
    chain = product(parts)
    assert_covers(chain.long_run(np.arange(len(chain)) >= len(chain) // 2), Fraction(1, 4))
    assert "multilevel" in chain._solver.journal.steps[-1].method


@pytest.mark.parametrize("time", [1e-3, 2.0, 3e3, 1e14])
def test_uniformisation_and_its_settled_distribution(time):
    unit = [[0, 1e-2], [1, 0]]
    chain = product([unit] * 13)
    assert_covers(chain.transient(last_of_all(chain), time), exact(unit).in_time([0, 1], time)[0] ** 13)
    first_down = np.arange(len(chain)) % 2
    assert_covers(chain.accumulated(first_down, time), exact(unit).in_time([0, 1], time)[1])


@pytest.mark.parametrize("time", [1e5, 1e12, 3e13])
def test_a_settled_decay_serves_any_horizon(time):
    duplex = [[0, 2e-6, 0], [1, 0, 1e-6], [0, 0, 0]]
    chain = product([*[[[0, 1], [2, 0]]] * 12, duplex])
    failed = np.arange(len(chain)) >= 2 * 2**12
    assert_covers(chain.reach(failed, time), exact(duplex).reach({2}, time))
    assert "settled decay" in chain._solver.journal.steps[-1].method
    stopped = Chain(sparse.diags_array((~failed).astype(float)) @ chain.generator)
    for reward, part in ((failed, [0, 0, 1]), (~failed, [1, 1, 0])):
        now, total = exact(duplex).in_time(part, time)
        assert_covers(stopped.transient(reward, time), now)
        assert_covers(stopped.accumulated(reward, time), total)


def test_a_slow_mode_is_not_mistaken_for_a_settled_distribution(monkeypatch):
    slow = [[0, 1e-13], [1e-13, 0]]
    chain = product([*[[[0, 1], [2, 0]]] * 8, slow])
    switched = np.arange(len(chain)) >= 2**8
    assert_covers(chain.transient(switched, 1e12), exact(slow).in_time([0, 1], 1e12)[0])
    monkeypatch.setattr(squaring, "_MOST_STATES", 0)
    monkeypatch.setattr(transient, "_MOST_WORK_TO_SETTLE", 1e8)
    with pytest.raises(spn.AccuracyError):
        chain.transient(switched, 1e12)


def test_a_mean_time_of_1e20_on_a_large_chain():
    voter = [[0, 4e-7, 0, 0], [10, 0, 3e-7, 0], [0, 10, 0, 2e-7], [0, 0, 0, 0]]
    chain = product([*[[[0, 3], [2, 0]]] * 13, voter])
    assert_covers(chain.time_to(np.arange(len(chain)) >= 3 * 2**13), precise(exact(voter).time_to({3})))
