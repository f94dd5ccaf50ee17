"""The sections of the interim report, for `book/interim.md` to call in order."""

from importlib.metadata import version
from pathlib import PurePath

import numpy as np
import pandas as pd

from trialkit.evaluate.analysis import words
from trialkit.evaluate.analysis.cautions import cautions
from trialkit.evaluate.analysis.replicates import REPLICATES, predictive_check
from trialkit.evaluate.analysis.result import Analysis
from trialkit.grammar.phrases import sentences
from trialkit.grammar.problems import listing
from trialkit.report import interim_charts as charts
from trialkit.report.names import Names
from trialkit.report.page import Page
from trialkit.report.text import escape
from trialkit.spec import words as design_words
from trialkit.spec.trial import Trial

_PACKAGES = {"trialkit": "trialkit", "jax": "JAX", "numpyro": "NumPyro"}


class Interim:
    """Making one shows the title."""

    def __init__(self, trial: Trial, analysis: Analysis) -> None:
        self.trial, self.analysis, self.design = trial, analysis, analysis.design
        self.names = Names({analysis.design_name: analysis.design})
        final = analysis.look == analysis._stage.final_look
        self.page = Page(f"{self.design.title}: {'final analysis' if final else f'look {analysis.look}'}")

    def recommendation(self) -> None:
        first, *rest = map(escape, words.recommendation(self.analysis))
        self.page.text(sentences(f"**{first}**", *rest))
        self.page.text(
            f"{escape(words.describe_look(self.analysis))} The recommendation is what the design's rules "
            "say of these data. The results are by arm, so this report is unblinded."
        )
        if doubts := cautions(self.analysis):
            self.page.warning("\n\n".join(map(escape, doubts)))
        if not (shown := words.shown_values(self.analysis)).empty:
            caption = "Each quantity, beside the threshold of any rule that reads it at this look."
            self.page.table(shown, caption=caption, data=self.analysis.quantities)

    def participants(self) -> None:
        analysis, design, dataset = self.analysis, self.design, self.analysis._dataset
        self.page.text(escape(words.describe_data(analysis)))
        account = analysis.account
        shown = account.assign(fate=account["fate"].str.capitalize(), rows=account["rows"].map("{:,}".format))
        caption = "What became of every row of the data. The first line is the sum of the others."
        self.page.table(shown.rename(columns=str.title), caption=caption, data=account)
        for name, part in analysis._each().items():
            outcome = part.design.outcome
            better = (outcome.describe()[1] if outcome.watched else outcome.better).capitalize()
            caption = f"{self._title(name)}Participants and their endpoints, by arm. {better} is better."
            self.page.table(words.shown_arms(part), caption=caption, data=part.arms)
        arms = {
            self.names.label(arm): dataset.members(design.all_arms.index(arm)) for arm in analysis.arms["arm"]
        }
        rows = {}
        for index, name in enumerate(design.subgroups if "subgroup" in analysis._table.columns else ()):
            rows[self.names.label(name)] = [_share(dataset.subgroup[own] == index) for own in arms.values()]
        for name, values in dataset.covariates.items():
            covariate, label = design.covariates[name], self.names.label(name)
            known = [values[own & ~np.isnan(values)] for own in arms.values()]
            if covariate.type == "categorical":
                for index, level in enumerate(covariate.levels):
                    rows[f"{label}: {self.names.label(level)}"] = [_share(own == index) for own in known]
            elif covariate.type == "binary":
                rows[label] = [_share(own) for own in known]
            else:
                rows[f"{label}, mean (SD)"] = [_spread(own) for own in known]
            if np.isnan(values).any():
                rows[f"{label}: missing"] = [_share(np.isnan(values[own])) for own in arms.values()]
        if rows:
            frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="At enrolment"), list(arms))
            self.page.table(frame, caption="Everyone enrolled, by arm.")
        for part in analysis._each().values():
            if (part._dataset.visits > 0).any():
                what = part.design.outcome.label
                caption = f"Outcomes so far, by arm, among those who have been assessed: {what}."
                self.page.figure(charts.outcomes(part, self.names), caption=caption)

    def estimates(self) -> None:
        analysis, design = self.analysis, self.design
        model = design_words.describe_model(design, self.names.escaped) * design.has_model
        self.page.text(sentences(model, *map(escape, words.describe_fit(analysis))))
        if not (effects := words.shown_effects(analysis)).empty:
            ratios = effects["Effect"].str.startswith("Log odds").any()
            caption = "The effect behind each quantity." + " A log odds ratio above 0 is good." * int(ratios)
            self.page.table(effects, caption=caption, data=analysis.quantities.dropna(subset="estimate"))
        for name, part in analysis._each().items():
            if part.design.model:
                chart = charts.posteriors(part, self.names)
                line = " The dashed line is the value that the effect has to beat." * hasattr(chart, "concat")
                self.page.figure(chart, caption=f"{self._title(name)}Posterior densities.{line}")

    def check(self) -> None:
        fitted = {name: part for name, part in self.analysis._each().items() if part.design.model}
        for name, part in fitted.items() or [(None, self.analysis)]:
            self._check(part, name)

    def _title(self, outcome: str | None) -> str:
        return f"{self.names.label(outcome)}. " if outcome else ""

    def _check(self, analysis: Analysis, outcome: str | None) -> None:
        design, start = analysis.design, f"**{self.names.escaped(outcome)}.** " if outcome else ""
        if design.model is None or not (analysis.arms["analysed"] > 1).any():
            reason = "Too few endpoints are in" if design.model else "The design has no Bayesian model"
            self.page.text(f"{start}{reason}, so there is no posterior predictive check.")
            return
        if design.model.borrows_across:
            self.page.text(f"{start}There is no posterior predictive check for a model that borrows.")
            return
        check = predictive_check(design, analysis._plugins, analysis._dataset)
        plots = charts.plots(analysis, self.names)
        check = check[check["statistic"].isin(plots.checked)]
        what = listing([title if title.isupper() else title.lower() for title in plots.checked.values()])
        outside = check[check["outside"]]
        where = listing([self.names.escaped(arm) for arm in outside["arm"].unique()])
        verdict = "Every observed value lies within the central 95% of its replicates."
        if len(outside):
            verdict = (
                f"Of {len(check):,} observed values, {len(outside):,} lie{'s' * (len(outside) == 1)} outside "
                f"the central 95% of the replicates, in {where}. Up to one in twenty would by chance, and "
                "an arm's values tend to stray together."
            )
        self.page.text(
            f"{start}The simulator's fit of the model generated {REPLICATES:,} replicates of the endpoints, "
            f"to compare with each arm's {what}. {sentences(verdict, plots.caveat)}"
        )
        self.page.figure(
            plots.replicates(check.assign(arm=check["arm"].map(self.names.label))),
            caption=self._title(outcome)
            + "The observed values (black) and the central 95% of their replicates (pale bands).",
        )

    def rules(self) -> None:
        # The quantities as they were computed here, with their extra completions.
        design, label = self.design, self.names.escaped
        finer = {
            name: each.model_copy(update={"draws": self.analysis.completions})
            for name, each in design.quantities.items()
            if each.type == "predictive"
        }
        computed = design.model_copy(update={"quantities": design.quantities | finer})
        items = [design_words.describe_quantity(computed, name, label) for name in design.quantities]
        items += [design_words.describe_multiplicity(design, label)]
        items += [design_words.describe_rule(design, name, label) for name in design.rules]
        self.page.text(design_words.describe_looks(design, label))
        self.page.text("\n".join(f"- {item}" for item in items if item))
        if self.analysis.settled:
            self.page.text(escape(words.describe_settled(self.analysis)))
            self.page.code("\n".join(words.pins(self.analysis)))

    def provenance(self, data: str) -> None:
        trial = self.trial
        file = trial.source.name if trial.source else "parameters.yml"
        software = listing([f"{name} {version(package)}" for package, name in _PACKAGES.items()])
        changes = f" (with {escape(listing(trial.overrides))})" * bool(trial.overrides)
        name = self.names.quoted(self.analysis.design_name) if trial.parameters.get("designs") else "the one"
        self.page.text(
            f"The design is {name} in {escape(file)}{changes}, "
            f"with the seed {self.design.seed}. The analysis used {software}. "
            f"The data are {escape(PurePath(data).name)}, whose SHA-256 checksum is:"
        )
        self.page.code(self.analysis.checksum)
        self.page.download(file, trial.to_yaml())


def _share(flags: np.ndarray) -> str:
    return f"{flags.sum():,.0f} ({flags.mean():.0%})" if len(flags) else ""


def _spread(values: np.ndarray) -> str:
    return f"{values.mean():.4g} ({values.std(ddof=1):.3g})" if len(values) > 1 else ""
