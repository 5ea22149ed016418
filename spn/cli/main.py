"""The `spn` command. Each subcommand is a thin layer over a function of the package."""

from __future__ import annotations

import gc
import io
import json
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spn
from spn.cli import options
from spn.cli.terminal import INTERRUPTED, LIMIT, displayed, exit_codes, in_thread, leave, say
from spn.model.errors import AccuracyError, InputError, Interrupted, did_you_mean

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
    epilog=_examples("spn examples duplex > duplex.yaml", "spn solve duplex.yaml --at 8760", "spn simulate duplex.yaml")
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
    code, complaints = 0, []
    try:
        with displayed():
            results = compute()
    except (AccuracyError, Interrupted) as error:
        results, complaints = error.partial, str(error).splitlines()
        code = LIMIT if isinstance(error, AccuracyError) else INTERRUPTED
    if verbose:
        say(results.details + "\n")
    print(results.to_json() if as_json else results.to_csv().rstrip("\n") if as_csv else str(results), flush=True)
    if as_csv and results.seed is not None:
        say(f"seed {results.seed}")
    for warning in results.warnings:
        say(f"{'error' if warning in complaints else 'warning'}: {warning}")
    if code:
        raise typer.Exit(code)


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
    with exit_codes(), options.pointing_to_simulate(file, settings, name, measure, at):
        net = options.load_net(file, settings, name)
        _print_results(
            lambda: in_thread(lambda: spn.solve(net, measure, at=at or (), tolerance=tolerance, max_states=max_states)),
            as_json,
            as_csv,
            verbose,
        )


@app.command(
    epilog=_examples(
        "spn simulate duplex.yaml --at 8760 --precision 0.05 --seed 1",
        "spn simulate duplex.yaml --runs 1000 --trace history.csv --until 87600",
        "spn simulate kanban.yaml --set n=50 --max-time 600 --cluster tcp://127.0.0.1:8786",
    )
)
def simulate(
    file: options.File,
    measure: options.Measures = None,
    at: options.Times = None,
    settings: options.Settings = None,
    precision: Annotated[float, typer.Option(metavar="REL", help="The relative half-width to reach.")] = 0.01,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Repeat a run.", show_default="a new one")] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Play exactly N runs, whatever the precision.")] = None,
    max_time: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop by then.", show_default="120")] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="auto, plain or splitting.")] = "auto",
    jobs: Annotated[int | None, typer.Option(metavar="N", help="The cores to use.", show_default="all")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Play on this Dask scheduler.")] = None,
    trace: Annotated[str | None, typer.Option(metavar="FILE", help="Also write one history there, as CSV.")] = None,
    until: Annotated[
        float | None, typer.Option(metavar="TIME", help="The end of that history.", show_default="1,000 firings")
    ] = None,
    name: options.NetName = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    verbose: options.Verbose = False,
) -> None:
    """Estimate a net's measures by playing the token game, with 95% intervals.

    It takes any delay, and nets that are unbounded or too large to solve. Ctrl-C prints what is known so far.
    """
    with exit_codes():
        net = options.load_net(file, settings, name)
        if until is not None and trace is None:
            raise InputError("--until is the end of the history that --trace writes. For measures, use --at.")
        if trace is not None:
            seed = _write_trace(net, trace, until, seed, file)
        effort: dict[str, Any] = {"runs": runs, "max_time": max_time, "jobs": jobs, "cluster": cluster}
        _print_results(
            lambda: spn.simulate(net, measure, at=at or (), precision=precision, seed=seed, method=method, **effort),
            as_json,
            as_csv,
            verbose,
        )


def _write_trace(net: spn.Net, path: str, until: float | None, seed: int | None, source: str) -> int:
    if Path(path).resolve() == Path(source).resolve():
        raise InputError(f"{path}: --trace would overwrite the net itself.")
    with displayed():
        history = spn.trace(net, until, seed=seed)
    history.to_csv(path)
    if history.cut_short and until is not None:
        say(f"warning: the history stops at time {history.times[-1]:g}, after {len(history.times) - 1:,} firings.")
    return history.seed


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
        with displayed():
            size = in_thread(lambda: spn.graph(net, max_states=max_states))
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
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts background jobs with it ignored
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
