"""The time to read and compile nets of 500 and of 5,000 transitions."""

import random
import time

from timing import spread

import spn
from spn.compiler.compiled_net import CompiledNet


def ring(size, rng, varied):
    """With `varied`, nearly every rate has a shape of its own, and so needs its own machine code."""
    lines = ["places:", *(f"  p{i}: {int(i == 0)}" for i in range(size)), "transitions:"]
    for i in range(size):
        rate = f"{rng.random()} * p{i}"
        for _ in range(9 * varied):
            rate = f"({rate} {rng.choice('+-*/')} p{rng.randrange(size)})"
        lines.append(f"  t{i}: {{in: p{i}, out: p{(i + 1) % size}, guard: p{(i + 2) % size} < 2, rate: {rate}}}")
    return "\n".join(lines)


def seconds(size, varied):
    text = ring(size, rng, varied)
    started = time.perf_counter()
    CompiledNet(spn.loads(text))
    return time.perf_counter() - started


rng = random.Random(1)
seconds(10, True)
for varied in (False, True):
    pairs = [(seconds(500, varied), seconds(5000, varied)) for _ in range(3)]
    small, large = zip(*pairs, strict=True)
    print(f"{'varied' if varied else 'alike'} rates: 500 in {spread(small)} s, 5,000 in {spread(large)} s,", end=" ")
    print("ratio", spread([b / a for a, b in pairs]))
