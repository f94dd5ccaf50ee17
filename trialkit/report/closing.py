"""Limitations, and how to reproduce the report."""

import platform
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from trialkit.evaluate.variants import overruled_rules
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import listing
from trialkit.report.findings import Findings
from trialkit.report.numbers import in_prose
from trialkit.report.page import Page
from trialkit.spec.logic import drawn_predictions
from trialkit.spec.trial import Trial

_UNQUOTABLE = re.compile(r'["$`\\%!\x00-\x1f\u201c-\u201e]')
"""What some shell would act on inside double quotes."""
_PACKAGES = {"trialkit": "trialkit", "jax": "JAX", "numpyro": "NumPyro", "numpy": "NumPy", "scipy": "SciPy"}


def limitations(page: Page, designs: Sequence[Findings], own: Iterable[str]) -> None:
    items = (*own, *_of_the_run(designs), *_of_the_truths(designs), *_of_the_analysis(designs))
    page.text("\n".join(f"- {' '.join(item.split())}" for item in items))


def _of_the_run(designs: Sequence[Findings]) -> Iterator[str]:
    count = len({run.configuration[:2] for found in designs for run in found.runs})
    nulls = len(
        {(row.scenario, row.configuration) for found in designs for row in found.errors().itertuples()}
    )
    scope = f"The results hold only for the {f'{count} truths' if count > 1 else 'one truth'} simulated."
    if nulls:
        where = f"in {nulls} of them" if count > 1 else "there alone"
        yield f"{scope} The type I error was measured {where}, and may be higher under another null."
    else:
        yield f"{scope} The type I error was not measured."
    sizes = {found.design.n_trials for found in designs}
    yield (
        f"With {'as few as ' * (len(sizes) > 1)}{counted(min(sizes), 'trial')} for each truth, a "
        f"chance has a [Monte Carlo error](methods.md) of up to {50 / min(sizes) ** 0.5:.2g} percentage "
        f"points, and a type I error of 2.5% has one of {100 * (0.025 * 0.975 / min(sizes)) ** 0.5:.2g}."
        + " That is enough for a draft, but not for a final report."
        * (max(sizes) < 1000)
    )


def _of_the_truths(designs: Sequence[Findings]) -> Iterator[str]:
    design, runs = designs[0].design, [run for found in designs for run in found.runs]
    truths = [run.truth.on(name) for run in runs for name in run.design.each_outcome()]
    if designs[0].ends_early and not any(run.design.follow_up for run in runs):
        yield (
            "Outcomes are known at once. With a delay, more people would have enrolled by each look, "
            "and stopping would save fewer."
        )
    if any(truth.dropout.any() or truth.yearly_dropout.any() for truth in truths):
        yield "Dropout is at random. Dropout that depends on the outcome could bias the estimates."
    else:
        yield "Nobody drops out. Missing outcomes would lower the power."
    shifting = len(design.all_arms) > 1 and (design.has_closing_rule or design.queue or design.adapts)
    if shifting and not any(truth.drift for truth in truths):
        yield (
            "Outcomes do not drift over time. The arms' shares change during this trial, "
            "so a drift could bias their comparison."
        )
    for name in design.each_outcome():
        if len(assumed := {run.truth.on(name).assumption() for run in runs}) == 1:
            yield from (designs[0].lead_in(name) + text for text in assumed if text)
    if len(design.outcomes) > 1:
        yield (
            "A participant's outcomes are joined by a normal copula, with the same correlation in every arm. "
            "The chance of a claim that rests on several outcomes depends on that correlation."
        )


def _of_the_analysis(designs: Sequence[Findings]) -> Iterator[str]:
    design = designs[0].design
    if design.calibrate and design.calibrate.stops == "obeyed" and overruled_rules(design):
        yield "The threshold was calibrated with the stopping rules obeyed, which makes them binding."
    missing = (row for found in designs for row in found.rows("missing_statistic").itertuples())
    if worst := max((row for row in missing if row.estimate > 0), key=lambda row: row.estimate, default=None):
        yield (
            f"In up to {in_prose(worst)} of trials a statistic could not be computed at some look, for want "
            "of outcomes or events. No rule held on it there."
        )
    priors = {
        repr([getattr(view.model, "prior", None) for view in found.design.each_outcome().values()])
        for found in designs
    }
    swept = any("model" in path.split(".") for found in designs for path in found.design.sweep)
    if design.has_model and len(priors) == 1 and not swept:
        yield "The operating characteristics are for one prior."
    if draws := [each.draws for found in designs for each in drawn_predictions(found.design).values()]:
        yield (
            f"A predictive probability rests on {'as few as ' * (len(set(draws)) > 1)}"
            f"{counted(min(draws), 'completion')}, "
            "so one near its threshold can fall either side by chance."
        )


def command(trial: Trial) -> tuple[str, str]:
    """Where to run the command that makes this report, as Markdown, and the command.

    It is one line that means the same to bash, PowerShell and cmd, and it names no folder of this machine.
    """
    options = [("--design", name) for name in trial.designs] * (
        len(trial.designs) < len(trial.parameters.get("designs") or ())
    )
    options += [("--scenario", name) for name in trial.chosen_scenarios]
    changes = [("--set", override) for override in trial.overrides]
    parts = trial.source.parts[-3:] if trial.source else ()
    if not parts or any(_UNQUOTABLE.search(word) for word in (*parts[-2:], *trial.overrides)):
        where, file, changes = (
            "where you save the parameters from this report's web page",
            _saved_as(trial),
            [],
        )
    elif "params" in parts[:-1]:
        where, file = "in the folder that holds `params`", "/".join(parts[parts.index("params") :])
    else:
        where, file = (
            "in the folder that holds the parameter file",
            "./" * parts[-1].startswith("-") + parts[-1],
        )
    words = ["trialkit", "report", _quoted(file), "--out", "rerun"]
    words += [
        f"{flag}{'=' if value.startswith('-') else ' '}{_quoted(value)}" for flag, value in changes + options
    ]
    return where, " ".join(words)


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./=+-]+", word):
        return word
    return shlex.quote(word) if _UNQUOTABLE.search(word) else f'"{word}"'


def _saved_as(trial: Trial) -> str:
    return re.sub(r"[^\w.-]+", "_", trial.source.name).lstrip(".-") if trial.source else "parameters.yml"


def reproduce(page: Page, trial: Trial) -> None:
    seeds = list(dict.fromkeys(str(design.seed) for design in trial.designs.values()))
    software = [f"{name} {version(package)}" for package, name in _PACKAGES.items()]
    page.text(
        f"The random seed{' is' if len(seeds) == 1 else 's are'} {listing(seeds)}. The run used "
        f"{listing([*software, f'Python {platform.python_version()}'])}. "
        "The results do not depend on the number of cores."
    )
    if trial.plugins.functions:
        page.text(
            "This trial uses Python functions of its own, "
            "so it is rerun from the script or notebook that gives them."
        )
    else:
        where, line = command(trial)
        page.text(f"To make the report again, run this {where}, with trialkit's environment active:")
        page.code(line)
    page.download(_saved_as(trial), trial.to_yaml())
