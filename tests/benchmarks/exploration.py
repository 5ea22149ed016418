"""Building Kanban's Markov chain, beside Storm. Needs the `benchmark` extra, and PRISM's kanban.sm."""

import argparse
import sys
from pathlib import Path

from timing import NETS, in_turn, python, run, time_ratio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("models", type=Path, help="the folder that holds kanban.sm")
parser.add_argument("-n", type=int, default=5)
parser.add_argument("--rounds", type=int, default=5)
options = parser.parse_args()

OURS = """
import spn
chain = spn.explore(spn.load({path!r}, dict(n={n}))).chain
print(len(chain), chain._solver.matrix.arcs)
"""
STORM = """
import stormpy
program = stormpy.parse_prism_program({path!r}, prism_compatibility=True)
program = stormpy.instantiate_constants(program, "t={n}")[0]
model = stormpy.build_model(program, stormpy.parse_properties("S=? [x1 > 0]", program))
print("", model.nr_states, model.nr_transitions)
"""
run(python(OURS.format(path=str(NETS / "kanban.yaml"), n=3)))  # compiles the kernels
runs = in_turn(
    {
        "spn": python(OURS.format(path=str(NETS / "kanban.yaml"), n=options.n)),
        "Storm": python(STORM.format(path=str(options.models / "kanban.sm"), n=options.n)),
    },
    options.rounds,
)
if runs["spn"][0].output.split() != runs["Storm"][0].output.split()[-2:]:
    sys.exit("the two chains differ in size")
print("Storm over spn:", time_ratio(runs["Storm"], runs["spn"]))
