import math

import numpy as np
import pytest
from scipy import stats

import spn
from tests.helpers import assert_near, estimates, refusal


def one_delay(delay):
    return spn.Net.from_dict({"places": {"p": 1}, "transitions": {"t": {"in": "p", "delay": delay}}})


def samples(delay, runs=20_000):
    return estimates(one_delay(delay), "time_to(not p)", runs=runs)["time_to(not p)"].samples


@pytest.mark.parametrize(
    ("delay", "cdf"),
    [
        ("exponential(4)", stats.expon(scale=0.25).cdf),
        ("erlang(3, 6)", stats.gamma(3, scale=2).cdf),
        ("hypoexponential(1, 2)", lambda t: 1 - 2 * np.exp(-t) + np.exp(-2 * t)),
        ("hyperexponential(0.3, 1, 0.7, 5)", lambda t: 1 - 0.3 * np.exp(-t) - 0.7 * np.exp(-5 * t)),
        ("moments(2, 1)", stats.gamma(4, scale=0.5).cdf),
        ("weibull(2.5, 10, 3)", stats.weibull_min(2.5, 3, 10).cdf),
        ("lognormal(-1, 0.8)", stats.lognorm(0.8, scale=math.exp(-1)).cdf),
        ("normal(1, 2)", stats.truncnorm(-0.5, np.inf, 1, 2).cdf),
        ("normal(-8, 2)", stats.truncnorm(4, np.inf, -8, 2).cdf),
        ("gamma(0.4, 3)", stats.gamma(0.4, scale=3).cdf),
        ("uniform(2, 5 * p)", stats.uniform(2, 3).cdf),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_law_has_its_distribution(delay, cdf):
    assert stats.kstest(samples(delay), cdf).pvalue > 1e-3


@pytest.mark.parametrize("moments", [(3, 2), (2, 12), (6, 14, 72), (1, 3, 20)])
def test_a_delay_has_the_moments_that_it_is_given(moments):
    times = samples(f"moments{moments}", 100_000)
    for order, wanted in enumerate(moments, 1):
        powers = (times - (moments[0] if order > 1 else 0)) ** order
        assert abs(powers.mean() - wanted) < 4 * stats.sem(powers)


def test_enabling_memory_starts_again_and_age_memory_resumes():
    results = estimates("""
        places: {up: 1, down: 0, restarting: 1, resuming: 1}
        transitions:
          fail: {in: up, out: down, rate: 1}
          repair: {in: down, out: up, delay: "uniform(0, 1)"}
          restart: {in: restarting, read: up, delay: 1}
          resume: {in: resuming, read: up, delay: 1, memory: age}
        measures: {restart: time_to(not restarting), resume: time_to(not resuming)}
    """)
    assert_near(results["restart"], 1.5 * (math.e - 1))
    assert_near(results["resume"], 1.5)


def firings(text):
    history = spn.trace(spn.loads(text), seed=1)
    return list(zip(history.times[1:].round(9).tolist(), history.transitions[1:], strict=True))


@pytest.mark.parametrize(("memory", "second"), [("enabling", 13), ("age", 12)])
def test_the_newest_clock_is_the_one_that_stops(memory, second):
    """Jobs start at 0 and 1. One leaves at 2 and is back at 3."""
    history = firings(f"""
        places: {{jobs: 1, a: 1, b: 1, c: 0}}
        transitions:
          work: {{in: jobs, delay: 10, servers: 5, memory: {memory}}}
          add: {{in: a, out: jobs, delay: 1}}
          take: {{in: b, out: c, delay: 2}}
          away: {{in: [c, jobs], out: a, weight: 1}}
    """)
    assert [time for time, name in history if name == "work"] == [10, second]


def test_a_vanishing_marking_resets_a_clock():
    history = firings("""
        places: {p: 1, q: 0, once: 1}
        transitions:
          slow: {in: p, delay: 5}
          borrow: {in: once, out: q, delay: 2}
          out: {in: [p, q], out: {q: 2}, weight: 1}
          back: {in: {q: 2}, out: p, weight: 1}
    """)
    assert history[-1] == (7, "slow")


def test_ties_go_by_priority_and_then_at_random():
    results = estimates("""
        places: {p: 1, a: 0, b: 0, c: 0, start: 1, armed: 0}
        transitions:
          arm: {in: start, out: armed, delay: 0.1}
          first: {in: p, read: armed, out: a, delay: 0.2, priority: 2}
          second: {in: p, out: b, delay: 0.3, priority: 2}
          third: {in: p, out: c, delay: 0.3}
        measures: {a: "prob(a, 0.3)", not_c: "prob(not c, 1)"}
    """)
    assert_near(results["a"], 0.5)
    assert results["not_c"].value == 1


def test_many_servers_each_have_a_clock():
    results = estimates("""
        places: {busy: 0}
        transitions:
          arrive: {out: busy, rate: 100}
          serve: {in: busy, delay: "lognormal(0, 0.5)", servers: infinite}
        measures: {m: mean(busy)}
    """)
    assert_near(results["m"], 100 * math.exp(0.125))


def test_a_short_outage_keeps_its_length_after_a_very_long_wait():
    results = estimates("""
        places: {up: 1, down: 0}
        transitions: {fail: {in: up, out: down, rate: 1e-15}, repair: {in: down, out: up, delay: 1e-4}}
        failures: {f: down}
    """)
    assert results["f.mttr"].value == pytest.approx(1e-4)
    assert_near(results["f.unavailability"], 1e-19)


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ("out: p, delay: 2.5 - p", spn.InputError, "delay -0.5"),
        ('out: p, delay: "weibull(1, 3 - p)"', spn.InputError, "positive shape and scale"),
        ("out: p, rate: 2.5 - p", spn.InputError, "negative rate"),
        ("out: {p: 1 + p * 1000}, rate: 1", spn.LimitError, "tokens in a place"),
        ("out: p, weight: 1", spn.InputError, "time stops"),
        ("read: {p: 0}, delay: 0", spn.InputError, "time stops"),
    ],
)
def test_a_fault_names_the_transition_and_the_marking(keys, error, words):
    message = refusal(
        f"places: {{p: 0}}\ntransitions:\n  bad: {{{keys}}}", error, lambda net: estimates(net, "mean(p, 99)")
    )
    assert "'bad'" in message and "{p: " in message and words in message


def test_many_short_delays_end_together_with_one_long_one():
    text = """
        places: {running: 1, n: 0}
        transitions: {tick: {out: n, read: running, delay: 0.1, priority: 2}, stop: {in: running, delay: 8760}}
    """
    assert estimates(text, "mean(n, 8760)", runs=20)["mean(n, 8760)"].value == 87_600
