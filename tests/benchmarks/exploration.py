"""Building Kanban's Markov chain, beside Storm. Needs the `benchmark` extra, and PRISM's kanban.sm."""

import argparse
import sys
from pathlib import Path

from timing import NETS, in_turn, python, run, spread, time_ratio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("models", type=Path, help="the folder that holds kanban.sm")
parser.add_argument("-n", type=int, default=5)
parser.add_argument("--rounds", type=int, default=5)
options = parser.parse_args()

OURS = """
import time
from spn import explore, load
started = time.perf_counter()
chain = explore(load({path!r}, dict(n={n}))).chain
print(len(chain), chain._solver.matrix.arcs, time.perf_counter() - started)
"""
STORM = """
import time
import stormpy
started = time.perf_counter()
program = stormpy.parse_prism_program({path!r}, prism_compatibility=True)
program = stormpy.instantiate_constants(program, "t={n}")[0]
model = stormpy.build_model(program, stormpy.parse_properties("S=? [x1 > 0]", program))
print("", model.nr_states, model.nr_transitions, time.perf_counter() - started)
"""
run(python(OURS.format(path=str(NETS / "kanban.yaml"), n=3)))  # compiles the kernels
runs = in_turn(
    {
        "spn": python(OURS.format(path=str(NETS / "kanban.yaml"), n=options.n)),
        "Storm": python(STORM.format(path=str(options.models / "kanban.sm"), n=options.n)),
    },
    options.rounds,
)
if runs["spn"][0].output.split()[:2] != runs["Storm"][0].output.split()[-3:-1]:
    sys.exit("the two chains differ in size")
print("Storm over spn, whole processes:", time_ratio(runs["Storm"], runs["spn"]))
ours, storm = ([float(each.output.split()[-1]) for each in runs[tool]] for tool in ("spn", "Storm"))
print(f"from file to chain: spn {spread(ours)} s, Storm {spread(storm)} s")
print("Storm over spn, from file to chain:", spread([a / b for a, b in zip(storm, ours, strict=True)]))
