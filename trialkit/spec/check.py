"""What `trialkit check` prints: each design in words, and how much work it means."""

from textwrap import fill

from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import listing
from trialkit.spec.design import Design
from trialkit.spec.scenarios import count
from trialkit.spec.trial import Trial
from trialkit.spec.variants import sweep_values
from trialkit.spec.words import describe_design
from trialkit.spec.words.conduct import describe_truths
from trialkit.spec.workload import Workload, reported, steering, total, workloads

WIDTH = 100


def check_text(trial: Trial) -> str:
    """Names appear as they are in the file. Later designs are told by how they differ from the first."""
    work = workloads(trial)
    first = next(iter(trial.designs))
    usual = _described(trial.designs[first])
    lines = [f"{trial.title}: {trial.source or 'the design'} is valid."]
    for name, design in trial.designs.items():
        paragraphs = _described(design)
        heading = f"Design {name}" if len(trial.designs) > 1 or name != "main" else "Design"
        if name != first:
            paragraphs = [paragraph for paragraph in paragraphs if paragraph not in usual]
            paragraphs += _omissions(trial.designs[first], design)
            heading += f": as {first}{', except' * any(paragraphs)}"
        paragraphs += [_plan(trial, design), _cost(design, work[name])]
        lines += ["", heading, *map(_bullet, filter(None, paragraphs))]
    if len(work) > 1 and (whole := total(work.values())).trials:
        lines += ["", fill(f"In all: {_amounts(whole)}.", WIDTH)]
    # Not every terminal can print curly quotes.
    return "\n".join(lines).translate({0x201C: '"', 0x201D: '"'})


def _described(design: Design) -> list[str]:
    return [*describe_design(design, str), describe_truths(design)]


def _bullet(text: str) -> str:
    return fill(text, WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)


def _omissions(first: Design, design: Design) -> list[str]:
    gone = [f"quantity {name}" for name in first.quantities if name not in design.quantities]
    gone += [f"rule {name}" for name in first.rules if name not in design.rules]
    optional = ("queue", "cap", "subgroups", "covariates", "dropout", "multiplicity", "final_analysis")
    for key in (*optional, "calibrate", "sample_size", "assurance"):
        if getattr(first, key) and not getattr(design, key):
            gone.append(key)
    return [f"It has {listing([f'no {part}' for part in gone])}."] if gone else []


def _plan(trial: Trial, design: Design) -> str:
    sizes = {name: count(design.scenarios[name]) for name in reported(trial, design)}
    if not sizes:
        return "It has no scenarios, so it can analyse a real trial but not be simulated."
    scenarios = listing([name + f" ({size})" * (size > 1) for name, size in sizes.items()])
    text = f"It runs {counted(design.n_trials, 'trial')} in {'each of ' * (sum(sizes.values()) > 1)}"
    text += f"{counted(sum(sizes.values()), 'configuration')}: {scenarios}."
    if design.sweep:
        text += (
            f" A sweep over {listing(list(design.sweep))} has {counted(len(sweep_values(design)), 'point')}."
        )
    return text


def _cost(design: Design, work: Workload) -> str:
    if not design.scenarios:
        return ""
    if not work.trials:
        text = "It needs no new trials or fits: its rules are applied to those of an earlier design."
    else:
        text = f"That means {_amounts(work)}{', calibration included' * (design.calibrate is not None)}."
    repeats = (
        ["each step of the calibration"]
        if design.calibrate and design.calibrate.rule in steering(design)
        else []
    )
    repeats += ["each sample size tried"] if design.sample_size else []
    repeats += ["the assurance"] if design.assurance else []
    return text + f" Further trials are run for {listing(repeats)}." * bool(repeats)


def _amounts(work: Workload) -> str:
    amounts = [counted(work.trials, "trial")]
    amounts += [f"up to {counted(work.fits, 'fit')}"] if work.fits else []
    amounts += [f"up to {counted(work.refits, 'predictive refit')}"] if work.refits else []
    return listing(amounts) + ", with no model to fit" * (not work.fits)
