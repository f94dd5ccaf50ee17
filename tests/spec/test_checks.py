"""Each piece of the format: what it is refused with, and what it goes with."""

import pytest

from tests.spec.examples import BINARY, EACH, GROUPS, NO_CONTROL, ORDINAL, RECRUIT, TESTS, patched, refusal
from trialkit.spec.load import load
from trialkit.spec.words import describe_design

PREDICT = "quantities: {q: {type: predictive, rule: win}}"
ADAPT = "{allocation: {type: adaptive, by: top}, quantities: {top: {type: best}}}"
RESIZE = "rules: {shrink: {when: p, above: 0.9, at: [1], then: resize, to: 60}}"
DROP = "rules: {quit: {when: p, below: 0.1, then: drop}}"
CALIBRATE = "calibrate: {threshold: rules.win.above, scenario: flat, success: 0.05}"
SIZE = "sample_size: {scenario: good, power: 0.8, between: [30, 300]}"
ASSURE = "assurance: {scenario: good, vary: mean.a, prior: {type: normal, mean: 0.3, sd: 0.1}}"
GRAPH = "multiplicity: {type: graphical, weights: {t: 0.5, u: 0.25}, transitions: {t: {u: 1}}}"
WEEKS = "{looks: null, look_weeks: [10, 30], max_n: 100}"
SMOOTH = "model: {type: smooth_ordinal, knots: [2]}"
BASELINE = "covariates: {before: {type: baseline}}"
CUSTOM = (
    "{outcome: {type: custom}, scenarios: {good: null, flat: {mean: null, sd: null, parameters: {k: 1}}}}"
)


def flat(text):
    return f"scenarios: {{flat: {{{text}}}}}"


def quantity(text):
    return f"quantities: {{p: {{{text}}}}}"


def rule(text):
    return f"rules: {{win: {{{text}}}}}"


REFUSED = {
    "arms (item 3) is 'a', which is already": ["arms: [control, a, a]"],
    "arms (item 3) is 'each'": ["arms: [control, a, each]"],
    "queue (item 1) is 'b', which is already an arm": ["queue: [b]"],
    "control is 'Control', which is not one of the `arms`. Did you mean 'control'?": ["control: Control"],
    "control is 'control', which is not": ["arms: [a, b]"],
    "the only arm": ["arms: [control]"],
    "queue needs a `control`": [NO_CONTROL, "queue: [c]"],
    "cap needs a `control`": [NO_CONTROL, "cap: 20"],
    "subgroups sums to 0.9": ["subgroups: {x: 0.5, z: 0.4}"],
    "subgroups.z is 0": ["subgroups: {x: 1, z: 0}"],
    "baseline, which needs a normal outcome": [BINARY, BASELINE],
    "there can be only one": [BASELINE, "covariates: {again: {type: baseline}}"],
    "covariates.arm has the name of another column": ["covariates: {arm: {type: normal}}"],
    "dropout.c is not an arm": ["dropout: {c: 0.1}"],
    "dropout is 1": ["dropout: 1"],
    "outcome.highest is 1": [ORDINAL, "outcome: {highest: 1}"],
    "delay_weeks is 2, which needs `recruitment`": ["outcome: {delay_weeks: 2}"],
    "visit_weeks is [1, 2], which needs `recruitment`": [BINARY, "outcome: {visit_weeks: [1, 2]}"],
    "visit_weeks (item 2) is 1": [BINARY, RECRUIT, "outcome: {visit_weeks: [2, 1]}"],
    "cannot go with `visit_weeks`": [BINARY, RECRUIT, "outcome: {visit_weeks: [2], delay_weeks: 2}"],
    "recruitment has both": [RECRUIT, "recruitment: {weeks: 3}"],
    "recruitment has neither": ["recruitment: {type: poisson}"],
    "looks is missing": ["looks: null"],
    "looks is empty": ["looks: []"],
    "Did you mean [60, 120]?": ["looks: [120, 60]"],
    "max_n is 100, but the last of `looks` is 120": ["max_n: 100"],
    "look_weeks cannot go with `looks`": ["look_weeks: [3]"],
    "look_weeks needs `recruitment`": [WEEKS],
    "look_weeks needs `max_n`": [WEEKS, RECRUIT, "max_n: null"],
    "no outcome is known until after week 40": [WEEKS, RECRUIT, "outcome: {delay_weeks: 40}"],
    "fewer than one participant for each arm": ["looks: [2]"],
    "size is 4, which cannot be split 1:1:1. Use a multiple of 3": ["allocation: {type: blocks, size: 4}"],
    "cannot be split 1:1:1:0.5": ["{queue: [c], allocation: {type: blocks, size: 3, ratio: {c: 0.5}}}"],
    "no `subgroups` to stratify by": ["allocation: {type: blocks, size: 3, stratified: true}"],
    "allocation.by is 'p', but it must be": ["allocation: {type: adaptive, by: p}"],
    "allocation.by is 't', but": [
        TESTS,
        "{quantities: {t: {arm: each}}, allocation: {type: adaptive, by: t}}",
    ],
    "can be at most 0.333": [ADAPT, "allocation: {minimum: 0.4}"],
    "can be at most 0.25": [ADAPT, "allocation: {minimum: 0.3, control_share: 0.5}"],
    "under the `minimum`": [ADAPT, "allocation: {minimum: 0.3, control_share: 0.2}"],
    "control_share is 0.5, but there is no": [NO_CONTROL, ADAPT, "allocation: {control_share: 0.5}"],
    "the design needs a `model`": ["model: null"],
    "model.type is logistic, which does not suit": ["model: {type: logistic}"],
    "adjust_for (item 1) is 'befor'": [BASELINE, "model: {adjust_for: [befor]}"],
    "knots (item 1) is 3": [ORDINAL, SMOOTH, "model: {knots: [3]}"],
    "data.arms.X is 'c'": ["data: {arms: {X: c}}"],
    "data.levels.dead is 5": [ORDINAL, "data: {levels: {dead: 5}}"],
    "cannot be compared with itself": [quantity("than: [control, a]")],
    "`arm: each` would compare with itself": [quantity("arm: each, than: b")],
    "than is 'contrl', which is not an arm": [quantity("than: contrl")],
    "subgroup is 'w'": [GROUPS, quantity("subgroup: w")],
    "not with a list": [quantity("type: t_test, than: [control]")],
    "Use proportion_test": [BINARY, quantity("type: t_test")],
    "Use t_test": [quantity("type: proportion_test")],
    "Add `scale: mean`": [ORDINAL, quantity("than: 2")],
    "a mean to compare with lies strictly between 1 and 4": [ORDINAL, quantity("than: 5, scale: mean")],
    "Did you mean 0.3?": [BINARY, quantity("than: 30")],
    "margin is 10, but a difference in risk is under 1": [BINARY, quantity("type: no_worse, margin: 10")],
    "log_odds, which does not suit a": [quantity("scale: log_odds")],
    "with `concurrent` it must be one arm": [quantity("concurrent: true, than: [control, b]")],
    "no `control` to be concurrent with": [NO_CONTROL, quantity("concurrent: true")],
    "which never closes": [quantity("than: 0, while_open: true")],
    "needs at least two arms": [NO_CONTROL, "arms: [a]", quantity("type: best, arm: null, than: null")],
    "rules.last_look has a name": ["rules: {last_look: {}}"],
    "rules.p has the name of a quantity": ["rules: {p: {}}"],
    "when_any cannot go with `when`": [rule("when_any: [p]")],
    "when_all is empty": [rule("when: null, when_all: []")],
    "needs `above` or `below`": [rule("above: null")],
    "below cannot go with `above`": [rule("below: 0.1")],
    "names no quantity": ["rules: {again: {when: win, above: 0.5}}"],
    "the design has 2 look(s)": [rule("above: [0.9, 0.9, 0.9]")],
    "numbered from 1 to 2. Did you mean 2?": [rule("at: [120]")],
    "unless is 'p', which is not a rule": [rule("unless: p")],
    "win needs win": [rule("unless: win")],
    "win needs q needs win": [
        rule("when: q"),
        "rules: {w: {when: win}}",
        "quantities: {q: {type: predictive, rule: w}}",
    ],
    "nothing says which arm": ["rules: {quit: {at: [1], then: drop}}"],
    "only drop and graduate act on an arm": [rule("arm: a")],
    "cannot graduate": [rule("then: graduate, arm: control")],
    "goes only with `then: resize`": [rule("to: 60")],
    "to is missing": [rule("then: resize")],
    "to is 90, but resize needs one of `looks`: 60 or 120": [rule("then: resize, to: 90")],
    "first checked at 120": [rule("then: resize, to: 60, at: [2]")],
    "resize, which needs `looks`": [WEEKS, RECRUIT, RESIZE],
    "rules.quit.at is interim": [RESIZE, DROP, "rules: {quit: {at: interim}}"],
    "Name a rule": [PREDICT, "quantities: {q: {rule: p}}"],
    "of is 't', which is not a part": [TESTS, PREDICT, "quantities: {q: {of: t}}"],
    "nothing to predict": [PREDICT, rule("when: null, above: null")],
    "itself predictive": [
        PREDICT,
        "{rules: {w: {when: q, above: 0.5}}, quantities: {r: {type: predictive, rule: w}}}",
    ],
    "predict each with `of`": [
        GROUPS,
        TESTS,
        PREDICT,
        quantity("subgroup: x"),
        rule("when: null, when_all: [p, t]"),
    ],
    "`multiplicity` ties": [GROUPS, TESTS, GRAPH, PREDICT, "quantities: {u: {subgroup: x}}", rule("when: t")],
    "horizon is 90": [PREDICT, "quantities: {q: {horizon: 90}}"],
    "the design has no `cap`": [PREDICT, "quantities: {q: {horizon: cap}}"],
    "the same `arm`": [
        TESTS,
        PREDICT,
        "{cap: 9, quantities: {q: {horizon: cap}}}",
        rule("when: null, when_all: [t, u]"),
    ],
    "weights.p is not a p-value": ["multiplicity: {type: holm, weights: {p: 1}}"],
    "weights sums to 0.5": [TESTS, "multiplicity: {type: holm, weights: {t: 0.5}}"],
    "sum to at most 1": [TESTS, GRAPH, "multiplicity: {weights: {u: 0.75}}"],
    "to itself": [TESTS, GRAPH, "multiplicity: {transitions: {u: {u: 1}}}"],
    "transitions does not go with type holm": [TESTS, GRAPH, "multiplicity: {type: holm}"],
    "order is missing": [TESTS, "multiplicity: {type: fixed_sequence}"],
    "a p-value for each arm": [TESTS, GRAPH, "quantities: {t: {arm: each}}"],
    "nobody is left to follow up": ["final_analysis: win"],
    "nothing left to predict": [RECRUIT, PREDICT, "{final_analysis: w, rules: {w: {when: q, above: 0.5}}}"],
    "Did you mean 'rules.win.above'?": [CALIBRATE, "calibrate: {threshold: rules.win.below}"],
    "calibrate.scenario (item 2) is 'flatt'": [CALIBRATE, "calibrate: {scenario: [good, flatt]}"],
    "no rule has `then: succeed`": [CALIBRATE, rule("then: record")],
    "only counted": [CALIBRATE, "{rules: {w: {when: p, above: 0.5}}, calibrate: {threshold: rules.w.above}}"],
    "must come before the largest": [SIZE, "sample_size: {between: [300, 30]}"],
    "a list of two numbers": [SIZE, "sample_size: {between: [300]}"],
    "no multiple of the `step`": [SIZE, "sample_size: {step: 500}"],
    "where the looks would be [30, 30]": [SIZE, "looks: [119, 120]"],
    "cap is a fixed number": [SIZE, "cap: 30"],
    "shrink.to is a fixed number": [SIZE, RESIZE],
    "vary is 'mean.b'": [ASSURE, "assurance: {vary: mean.b}"],
    "only mean.control may be one": [ASSURE, "assurance: {vary: mean.control}"],
    "values that risk cannot take": [BINARY, ASSURE, "assurance: {scenario: flat, vary: risk.control}"],
    "must keep the mean": [ORDINAL, flat("mean: 2"), ASSURE, "assurance: {scenario: flat, vary: mean}"],
    "flat.risk does not suit a normal outcome": [flat("risk: 0.2")],
    "flat.sd is missing": [flat("sd: null")],
    "flat.sd is empty": [flat("sd: []")],
    "flat.mean.c is not an arm": [flat("mean: {c: 1}")],
    "flat.mean.control is missing": [flat("mean: {control: null, a: 1}")],
    "flat.mean.a is missing. With no control": ["control: null"],
    "flat.mean.a.z is missing": [GROUPS, flat("mean: {a: {x: 1}}")],
    "covariate_effects.age is not a covariate": [flat("covariate_effects: {age: 1}")],
    "so is that arm's `risk`": [BINARY, flat("risk: {a: 0.2}, odds_ratio: {a: 2}")],
    "odds ratios are against the control": [BINARY, flat("odds_ratio: {control: 2}")],
    "follow-up ends at week 0": [BINARY, flat("effect_from_week: 2")],
    "odds_ratio cannot go with `mean`": [ORDINAL, flat("mean: 2, odds_ratio: 2")],
    "flat.distribution is missing": [ORDINAL, flat("distribution: null")],
    "has 2 values, but the outcome has 4 levels": [
        ORDINAL,
        flat("distribution: {probabilities: [0.5, 0.5]}"),
    ],
    "flat.mean.a is 4.5, but a shift": [ORDINAL, flat("mean: {a: [2, 4.5]}")],
    "examples.one.sd is missing": ["examples: {one: {mean: 0}}"],
    "an example is one trial": ["examples: {one: {mean: [0, 1], sd: 1}}"],
    "sweep.seed is an empty list": ["sweep: {seed: []}"],
    "a value twice": ["sweep: {rules.win.above: [0.9, 0.90]}"],
    "sweep.title cannot be swept": ["sweep: {title: [x]}"],
    "scenarios.flat.mean is 9, but a shift": [ORDINAL, "sweep: {scenarios.flat.mean: [2, 9]}"],
    "10,000,000 trials": ["n_sims: 1e9"],
    "200,000 participants": ["looks: [200001]"],
    "1,001 levels": [ORDINAL, "outcome: {highest: 100000000000000000000}"],
    "200 looks": [f"looks: {list(range(3, 300))}"],
    "100,000 draws": [PREDICT, "quantities: {q: {draws: 1e6}}"],
    "1,000 configurations": [flat(f"mean: {list(range(40))}, drift: {list(range(40))}")],
    "brings the configurations to 1,600": [
        f"sweep: {{scenarios.flat.mean: [{list(range(40))}], scenarios.flat.drift: [{list(range(40))}]}}",
        "scenarios: {good: null}",
    ],
    "1,000 sweep points": [f"sweep: {{seed: {list(range(40))}, n_sims: {list(range(1, 40))}}}"],
}

# Each valid combination, under words that its description must hold.
ACCEPTED = {
    "a single arm, A": [NO_CONTROL, "arms: [a]", quantity("than: 0.5")],
    "the risk in A is not lower than 0.4 by more than 0.1": [
        BINARY,
        quantity("type: no_worse, than: 0.4, margin: 0.1"),
    ],
    "the mean in A is lower than 2": [ORDINAL, "outcome: {better: lower}", quantity("than: 2, scale: mean")],
    "A is better than both Control and B by more than 2": [quantity("than: [control, b], by: 2")],
    "3 arms and no control": [NO_CONTROL, ORDINAL, flat("odds_ratio: {a: 2}")],
    "randomised 1.5:1:1 to Control, A and B in permuted blocks of 7, kept separately": [
        GROUPS,
        "allocation: {type: blocks, size: 7, ratio: {control: 1.5}, stratified: yes}",
    ],
    "no open arm gets less than 25%. The control keeps 50%": [
        ADAPT,
        "allocation: {minimum: 0.25, control_share: 0.5}",
    ],
    "at weeks 10 and 30. The trial enrols at most 100": [WEEKS, RECRUIT, SIZE],
    "after every 10 more, up to 90": ["looks: [10, 20, 30, 40, 50, 60, 70, 80, 90]"],
    "4 a week, so recruiting 120 takes 30 weeks": [
        RECRUIT,
        "{final_analysis: win, outcome: {delay_weeks: 2}}",
    ],
    "each open arm's predictive probability that the rule “Win” will hold when the arm reaches its cap": [
        EACH,
        PREDICT,
        "{cap: 30, queue: [c, d], quantities: {p: {concurrent: true}, q: {horizon: cap}}}",
        "rules: {win: {then: graduate}, quit: {when: q, below: 0.1, then: drop}}",
    ],
    "is below 0.1. A is then dropped": [DROP, RESIZE],
    "holds at look 1. Control is then dropped": ["rules: {quit: {at: [1], then: drop, arm: control}}"],
    "holds for an arm at any look where “P” is above that look's threshold (0.99 and 0.9, in order)": [
        EACH,
        rule("above: [0.99, 0.9]"),
    ],
    "Once rejected, “T” passes on its weight: 100% to “U”": [TESTS, GRAPH],
    "in the order “U” and “T”": [TESTS, "multiplicity: {type: fixed_sequence, order: [u, t]}"],
    "frequentist tests alone": [CUSTOM, "model: null", quantity("type: t_test")],
    "a custom Bayesian model, adjusted for Before": [BASELINE, "model: {type: custom, adjust_for: [before]}"],
    "monotone spline with 1 inner knot.": [ORDINAL, SMOOTH],
    "10% in A to drop out": ["dropout: {a: 0.1}"],
    "80% power in the scenario “Good”, recalibrating": [CALIBRATE, SIZE],
    "a normal prior (mean 0.3, SD 0.1) for the mean in A": [ASSURE],
    "within 0.5 of each other": ["{scenarios: null, quantities: {same: {type: equivalent, margin: 0.5}}}"],
}


@pytest.mark.parametrize("reason", REFUSED)
def test_pieces_that_do_not_fit_are_refused_with_the_reason(reason):
    assert reason in refusal(patched(*REFUSED[reason]))


@pytest.mark.parametrize("words", ACCEPTED)
def test_pieces_that_fit_are_accepted_and_described(words):
    assert words in " ".join(describe_design(load(patched(*ACCEPTED[words])).design()))


@pytest.mark.parametrize("words", ACCEPTED)
def test_a_description_holds_no_markup_beyond_what_the_label_returns(words):
    text = " ".join(describe_design(load(patched(*ACCEPTED[words])).design(), lambda name: "NAME"))
    assert not set(text) & set("_*`$<>[]{}|#\\")


def test_rules_that_share_their_parts_are_checked_without_visiting_every_route():
    rules = {"r0": {"when": "p", "above": 0.5}, "r1": {"when": "r0"}}
    rules |= {f"r{n}": {"when_all": [f"r{n - 1}", f"r{n - 2}"], "then": "drop"} for n in range(2, 60)}
    assert load(patched() | {"rules": rules}).design().closed_by("r59") == "a"
