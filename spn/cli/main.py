"""The `spn` command. Each subcommand is a thin layer over a function of the package."""

from __future__ import annotations

import gc
import io
import json
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

import spn
from spn.cli import options
from spn.cli.terminal import INTERRUPTED, LIMIT, exit_codes, leave, say, watched
from spn.model.errors import AccuracyError, InputError, did_you_mean

if TYPE_CHECKING:
    from spn.analysis.results import Results


def _examples(*commands: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  {command}" for command in commands)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_examples("spn examples duplex > duplex.yaml", "spn solve duplex.yaml --at 8760", "spn graph duplex.yaml")
    + "\n\nExit codes: 0 done, 2 bad input, 3 a limit or the accuracy was not reached, 130 interrupted.",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spn {spn.__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Stochastic Petri nets in YAML, solved with honest errors."""


def _print_results(compute: Callable[[], Results], as_json: bool, as_csv: bool, verbose: bool) -> None:
    if as_json and as_csv:
        raise InputError("choose one of --json and --csv.")
    try:
        results, complaints = watched(compute), []
    except AccuracyError as error:
        results, complaints = error.partial, str(error).splitlines()
    if verbose:
        say(results.details + "\n")
    print(results.to_json() if as_json else results.to_csv().rstrip("\n") if as_csv else str(results), flush=True)
    for warning in results.warnings:
        say(f"{'error' if warning in complaints else 'warning'}: {warning}")
    if complaints:
        raise typer.Exit(LIMIT)


@app.command(
    epilog=_examples(
        "spn solve duplex.yaml --at 1000 --at 8760",
        "spn solve duplex.yaml --set coverage=0.999 --json",
        'spn solve duplex.yaml -m "prob(up == 0, 100)" -m service.mttf',
    )
)
def solve(
    file: options.File,
    measure: options.Measures = None,
    at: options.Times = None,
    settings: options.Settings = None,
    tolerance: Annotated[float, typer.Option(metavar="REL", help="The relative error allowed in each result.")] = 1e-9,
    max_states: options.MaxStates = None,
    name: options.NetName = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    verbose: options.Verbose = False,
) -> None:
    """Compute a net's measures from its Markov chain.

    A net with no measures and no failures gets the mean tokens in each place and the throughput of each transition.
    """
    with exit_codes():
        net = options.load_net(file, settings, name)
        _print_results(
            lambda: spn.solve(net, measure, at=at or (), tolerance=tolerance, max_states=max_states),
            as_json,
            as_csv,
            verbose,
        )


@app.command(epilog=_examples("spn graph kanban.yaml --set n=5"))
def graph(
    file: options.File,
    settings: options.Settings = None,
    max_states: options.MaxStates = None,
    name: options.NetName = None,
    as_json: options.Json = False,
) -> None:
    """Count the markings and edges of the reachability graph."""
    with exit_codes():
        net = options.load_net(file, settings, name)
        size = watched(lambda: spn.graph(net, max_states=max_states))
    if as_json:
        print(json.dumps({"size": size}, indent=2))
        return
    titles = {key: f"{key} markings" for key in ("tangible", "vanishing", "dead")} | {"edges": "edges"}
    print("\n".join(f"{title:<18} {size[key]:>13,}" for key, title in titles.items()))


@app.command(epilog=_examples("spn examples", "spn examples duplex > mine.yaml"))
def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None,
) -> None:
    """List the example nets, or print one to start from."""
    texts = spn.examples()
    with exit_codes():
        if name is None:
            width = max(map(len, texts))
            print("\n".join(f"{each:<{width}}  {spn.loads(text).name}" for each, text in texts.items()))
        elif (stem := name.removesuffix(".yaml")) in texts:
            print(texts[stem], end="")
        else:
            raise InputError(f"there is no example '{name}'.{did_you_mean(stem, texts)} `spn examples` lists them.")


def run() -> None:
    # Importing Numba makes many objects and little garbage; collecting at the usual pace costs a tenth of a run.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="spn")
    except SystemExit as ending:
        leave(ending.code if isinstance(ending.code, int) else 1)
    except KeyboardInterrupt:
        leave(INTERRUPTED)
    except OSError as error:
        say(f"cannot write the output: {error.strerror}.")
        leave(LIMIT)
