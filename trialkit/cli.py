"""The `trialkit` command. Each command imports what it needs, so that `--help` and `check` start quickly."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trialkit import __version__
from trialkit.errors import InputError, TrialkitError
from trialkit.files import check_folder
from trialkit.grammar.shell import shell_word

if TYPE_CHECKING:
    from trialkit.spec.trial import Trial


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    _share_run_options(options)
    # Looking for cycles in libraries, as they load and again at exit, would be a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a title's accents must not lose the results.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _tidy_when_terminated():
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            options.command(options)
    except TrialkitError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has gone; keep Python from complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0


@contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """Treat `kill`, or a batch system's time limit, as Ctrl-C, so that no draft is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _init(options: argparse.Namespace) -> None:
    from trialkit.publish.scaffold import init_book

    written, kept = init_book(options.folder, options.starter)
    for path in kept:
        print(f"Kept {path}, which was already there.")
    folder = shell_word(str(options.folder))
    print(f"Wrote {len(written)} files. Build the book with: jupyter-book build {folder}")


def _check(options: argparse.Namespace) -> None:
    from trialkit.evaluate.cautions import warn_of_searches
    from trialkit.spec.check import check_text

    trial = _trial(options)
    warn_of_searches(trial.designs)
    print(check_text(trial))


def _simulate(options: argparse.Namespace) -> None:
    trial = _trial(options)
    if options.export_trial is not None:
        from trialkit.evaluate.export import export_trial

        print(export_trial(trial, options.export_trial, options.out, options.configuration, options.look))
        return
    if options.configuration or options.look:
        raise InputError("--configuration and --look go with --export-trial.")

    from trialkit.evaluate.headline import headline
    from trialkit.evaluate.saving import check_destination
    from trialkit.evaluate.simulate import simulate

    if options.out:
        check_destination(options.out, trial)
    results = simulate(trial)
    if options.out:
        results.save(options.out)
    print(headline(results), *([f"Saved in {options.out}"] if options.out else []), sep="\n\n")


def _report(options: argparse.Namespace) -> None:
    from trialkit.publish.standalone import write_report

    if options.data is None and _analyse_options(options):
        raise InputError(f"--{next(iter(_analyse_options(options))).replace('_', '-')} goes with --data.")
    page = write_report(
        options.params,
        options.out,
        overrides=options.set,
        designs=options.design,
        scenarios=options.scenario,
        data=options.data,
        analyse_options=_analyse_options(options),
    )
    print(f"The report is {page}")


def _analyse(options: argparse.Namespace) -> None:
    trial = _trial(options)

    from trialkit.evaluate.analysis.analyse import analyse
    from trialkit.evaluate.analysis.output import analysis_output

    if options.out:
        analysis_output(options.out, options.params, options.data).check()
    analysis = analyse(trial, options.data, **_analyse_options(options))
    if options.out:
        analysis.save(options.out)
    print(analysis)


def _cache(options: argparse.Namespace) -> None:
    from trialkit.run.cache import cache_folder, describe_cache, in_units, trim

    folder = cache_folder()
    if folder is None:
        print("There is no cache, because TRIALKIT_CACHE is off.")
        return
    if options.clear:
        print(f"Freed {in_units(trim(folder, 0))}.")
    print(describe_cache(folder))


def _trial(options: argparse.Namespace) -> "Trial":
    from trialkit.spec.load import load

    return load(options.params, options.set).select(options.design, getattr(options, "scenario", ()))


def _analyse_options(options: argparse.Namespace) -> dict[str, Any]:
    names = ["look", "final_look", "closed", "graduated", "dropped", "full", "control", "rejected"]
    names += ["seen", "final_analysis", "method"]
    return {name: getattr(options, name) for name in names if getattr(options, name)}


def _share_run_options(options: argparse.Namespace) -> None:
    """Through the environment, which also reaches a notebook's kernel."""
    for name in ("workers", "scheduler", "cache"):
        if getattr(options, name, None):
            os.environ[f"TRIALKIT_{name.upper()}"] = str(getattr(options, name))


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _folder(text: str) -> Path:
    """Checked before the work, not after it."""
    try:
        check_folder(Path(text).expanduser())
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return Path(text).expanduser()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="trialkit", description="Design, simulate and analyse a clinical trial."
    )
    parser.add_argument("--version", action="version", version=f"trialkit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Any, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(function.__name__[1:], help=text, description=text, allow_abbrev=False)
        added.set_defaults(command=function)
        return added

    def repeating(on: argparse.ArgumentParser, flag: str, value: str, text: str) -> None:
        on.add_argument(flag, action="append", default=[], metavar=value, help=f"{text} (repeats)")

    init = command(_init, "Make a new book, ready to build. No file is overwritten.")
    init.add_argument("folder", metavar="DIR", type=_folder)
    init.add_argument(
        "--starter", metavar="NAME", help="a book of one trial to adapt, such as binary or normal"
    )
    check = command(_check, "Validate a parameter file and say what its designs do.")
    simulate = command(_simulate, "Simulate the designs and print their headline results.")
    report = command(_report, "Make one report: HTML, PDF, executed notebook and tables.")
    analyse = command(_analyse, "Analyse one real data set with the design's model and rules.")
    cache = command(_cache, "Show where the cache is and how much it holds.")
    cache.add_argument("--clear", action="store_true", help="delete all that trialkit keeps in it")

    for each in (check, simulate, report, analyse):
        each.add_argument("params", metavar="PARAMS", help="the parameter file")
        repeating(each, "--set", "PATH=VALUE", "change a parameter, such as rules.effective.above=0.95")
        repeating(each, "--design", "NAME", "only this design")
    for each in (check, simulate, report):
        repeating(each, "--scenario", "NAME", "only this scenario")
    for each in (simulate, analyse):
        each.add_argument("--out", metavar="DIR", type=_folder, help="where to write the results")
    report.add_argument("--out", metavar="DIR", type=_folder, default="report", help="default: report")
    for each in (simulate, report):
        each.add_argument("--workers", metavar="N", type=_count, help="cores to use; default: all")
        each.add_argument("--scheduler", metavar="ADDRESS", help="run the trials on this Dask scheduler")
        each.add_argument(
            "--no-cache", dest="cache", action="store_const", const="off", help="keep no trials"
        )

    simulate.add_argument("--export-trial", metavar="N", type=_count, help="only write trial N, as data")
    simulate.add_argument(
        "--configuration", metavar="N", type=_count, help="of that trial; default: the first"
    )
    simulate.add_argument("--look", metavar="N", type=_count, help="of that trial; default: where it ended")
    analyse.add_argument("data", metavar="DATA", help="a CSV, xlsx, SAS, Stata, SPSS, R or Parquet file")
    report.add_argument("--data", metavar="DATA", help="write the interim report of this data set")
    for each in (analyse, report):
        each.add_argument("--look", metavar="N", type=_count, help="the planned look; default: the nearest")
        each.add_argument(
            "--final-look", metavar="N", type=_count, help="the last look, if the trial has been shortened"
        )
        repeating(each, "--graduated", "ARM", "an arm that graduated at an earlier look")
        repeating(each, "--dropped", "ARM", "an arm that was dropped at an earlier look")
        repeating(each, "--full", "ARM", "an arm that closed at its cap at an earlier look")
        repeating(each, "--closed", "ARM", "an arm that closed at an earlier look, for any reason")
        repeating(each, "--control", "ARM", "an arm that replaced the control at an earlier look")
        repeating(each, "--rejected", "NAME", "an adjusted p-value that was significant at an earlier look")
        each.add_argument(
            "--seen", action="append", metavar="N", type=float, help="what an earlier look counted (repeats)"
        )
        each.add_argument(
            "--final-analysis", action="store_true", help="check the final_analysis rule, after follow-up"
        )
        each.add_argument(
            "--method", choices=("exact", "fast"), help="default: exact, with the fast fit beside it"
        )
    return parser
