import subprocess
import sys
from pathlib import Path

import pytest

import spn

ROOT = Path(__file__).parents[1]


def example(name, **parameters):
    return spn.load(ROOT / "nets" / f"{name}.yaml", parameters)


def refusal(text, error=spn.InputError, run=spn.solve):
    """The message with which a net is refused."""
    with pytest.raises(error) as caught:
        run(spn.loads(text))
    return str(caught.value)


def command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "spn", *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )
