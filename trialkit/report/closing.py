"""Limitations, and how to reproduce the report."""

import platform
import shlex
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from trialkit.evaluate.variants import overruled_rules
from trialkit.report.findings import Findings
from trialkit.report.page import Page
from trialkit.spec.decisions import Predictive
from trialkit.spec.problems import listing
from trialkit.spec.trial import Trial
from trialkit.spec.words.phrases import counted

_PACKAGES = {"trialkit": "trialkit", "jax": "JAX", "numpyro": "NumPyro", "numpy": "NumPy", "scipy": "SciPy"}


def limitations(page: Page, designs: Sequence[Findings], own: Iterable[str]) -> None:
    page.text("\n".join(f"- {' '.join(item.split())}" for item in (*own, *_limitations(designs))))


def _limitations(designs: Sequence[Findings]) -> Iterator[str]:
    found, design = designs[0], designs[0].design
    runs = [run for each in designs for run in each.runs]
    truths = [run.configuration.truth for run in runs]
    count, errors = len({run.configuration[:2] for run in runs}), found.errors()
    yield (
        f"The results hold for the {counted(count, 'configuration')} simulated. "
        + (
            f"The type I error was measured in {len(errors)} of them, and may be higher under another null."
            if len(errors)
            else "The type I error was not measured."
        )
    )
    fewest = min(each.design.n_trials for each in designs)
    yield (
        f"With {'as few as ' * (fewest < design.n_trials)}{counted(fewest, 'trial')} for each configuration, a proportion has a "
        f"[Monte Carlo error](methods.md) of up to {0.5 / fewest**0.5:.2g}."
        + " That is enough for a draft, but not for a final report."
        * (fewest < 1000)
    )
    if found.ends_early and not any(
        each.design.recruitment and each.design.outcome.visits[-1] for each in designs
    ):
        yield "Outcomes are known at once. With a delay, more people would have enrolled by each look, and stopping would save fewer."
    if any(run.truth.dropout.any() for run in runs):
        yield "Dropout is at random within each arm. Dropout that depends on the outcome could bias the estimates."
    else:
        yield "Every participant's outcome is observed. Dropout would lower the power."
    if not any(truth.drift for truth in truths):
        exposed = (
            design.queue
            or design.allocation.type in ("adaptive", "custom")
            or any(rule.closes_arm for rule in design.rules.values())
        )
        if exposed:
            yield "Outcomes do not drift over time. The arms' shares change during this trial, so a drift could bias their comparison."
    if design.outcome.type == "ordinal" and design.model and not any(truth.distributions for truth in truths):
        yield "The odds are proportional in every scenario, as the model assumes."
    if design.outcome.type == "normal":
        yield "Outcomes are drawn from normal distributions. Skew or outliers were not simulated."
    if (
        design.calibrate
        and design.calibrate.stops == "obeyed"
        and overruled_rules(design)
        and design.n_looks > 1
    ):
        yield "The threshold was calibrated with the stopping rules obeyed, which makes them binding."
    if (
        design.model
        and len(
            {
                repr(each.design.model)
                for each in designs
                if each.design.model and each.design.model.type == design.model.type
            }
        )
        == 1
        and not any(path.startswith("model") for path in found.results.trial.designs[found.name].sweep)
    ):
        yield "Only one prior was tried for the model."
    draws = [
        each.draws
        for one in designs
        for each in one.design.quantities.values()
        if isinstance(each, Predictive)
    ]
    if draws:
        yield f"A predictive probability rests on {counted(min(draws), 'completion')}, so one near its threshold can fall either side by chance."


def command(trial: Trial) -> str:
    """The shell command that makes this report, with no path beyond the file's own folder."""
    source = trial.source
    inside = (
        source.parts[source.parts.index("params") :] if source and "params" in source.parts[-3:-1] else ()
    )
    file = "/".join(inside[-3:] if inside[-3:][:1] == ("params",) else inside[-2:]) or (
        source.name if source else "parameters.yml"
    )
    options = [("--set", override) for override in trial.overrides if source]
    if len(trial.designs) < len(trial.parameters.get("designs") or ()):
        options += [("--design", name) for name in trial.designs]
    options += [("--scenario", name) for name in trial.chosen_scenarios]
    lines = [shlex.join(["trialkit", "report", file, "--out", "report"]), *map(shlex.join, options)]
    return (" " if sum(map(len, lines)) < 70 else " \\\n    ").join(lines)


def reproduce(page: Page, trial: Trial) -> None:
    seeds = list(dict.fromkeys(str(design.seed) for design in trial.designs.values()))
    software = [f"{name} {version(package)}" for package, name in _PACKAGES.items()]
    page.text(
        f"The random seed{' is' if len(seeds) == 1 else 's are'} {listing(seeds)}. The run used "
        f"{listing([*software, f'Python {platform.python_version()}'])}. The results do not depend on the number of cores."
    )
    if any(trial.plugins):
        page.text(
            "This trial uses Python functions of its own, so it is rerun from the script or notebook that gives them."
        )
    else:
        page.text("This command makes the report again:")
        page.code(command(trial), "bash")
    page.download(trial.source.name if trial.source else "parameters.yml", trial.to_yaml())
