"""Over 200 seeds, each kind of interval must cover the exact value 90 to 99% of the time."""

import pytest

import spn
from tests.helpers import example

CASES = {
    "transient": ("queue", "mean(jobs, 3)", {}),
    "long-run": ("queue", "in_system", {}),
    "ratio": ("queue", "response_time", {}),
    "first passage": ("queue", "first_loss", {}),
    "rare transient": ("rare_failure", "unreliability", {"method": "splitting"}),
    "rare long-run": ("rare_failure", "unavailability", {"method": "splitting"}),
    "rare first passage": ("rare_failure", "mttf", {"method": "splitting"}),
}


@pytest.mark.parametrize("kind", CASES)
def test_coverage(kind):
    name, measure, options = CASES[kind]
    net = example(name)
    truth = spn.solve(net, measure)[measure].value
    results = [spn.simulate(net, measure, precision=0.05, seed=seed, **options)[measure] for seed in range(200)]
    covered = sum(abs(result.value - truth) <= result.error for result in results)
    print(kind, covered)
    assert 180 <= covered <= 198
