"""Obey the rules that close arms, at one look."""

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.logic import low_is_good
from trialkit.spec.quantities import Ranking
from trialkit.trial.arms import Status, ranked
from trialkit.trial.control import replace
from trialkit.trial.evidence import Evidence
from trialkit.trial.missing import missing
from trialkit.trial.quantities import Request, measure
from trialkit.trial.rules import Situation, Verdicts
from trialkit.trial.subgroups import Local, layer_of, overall

# Dropping comes last, so that it counts if both hold.
BECOMES = {"graduate": Status.GRADUATED, "replace_control": Status.CONTROL, "drop": Status.DROPPED}


def close_arms(
    evidence: Evidence, values: dict[str, Array], absent: dict[str, Array], situation: Situation
) -> tuple[dict[str, Array], Array, Array]:
    """Whether each rule fired, the pass in which each arm closed, and its status afterwards.

    The last two are (layers, arms, trials): the whole trial, then each subgroup of the local status.
    Updates `values` and `absent` too: closing an arm changes who is best, which may close another.
    """
    design, layers = evidence.design, np.concatenate([evidence.status[None], evidence.local])
    closers = [name for action in BECOMES for name, rule in design.rules.items() if rule.then == action]
    relative = {name: each for name, each in design.quantities.items() if isinstance(each, Ranking)}
    closed: dict[str, Array] = {}
    rounds = np.zeros_like(layers)
    while closers:
        so_far = situation._replace(after=layers[0].copy(), local=Local(evidence.local, layers[1:].copy()))
        verdicts, left = Verdicts(design, values, absent, so_far, already=closed), layers == Status.OPEN
        closed = dict(closed)
        for name in closers:
            layer = layer_of(design, name, len(layers))
            closes, reach = verdicts.by_arm(name) & left[layer], slice(layer, layer + 1 if layer else None)
            if design.rules[name].then == "replace_control":
                closes = replace(design, evidence.status, layers[0], _merit(verdicts, name, closes))
            else:
                layers[reach][closes & left[reach]] = BECOMES[design.rules[name].then]
            closes = closes.any(axis=0, keepdims=True) if design.closed_by(name) else closes
            closed[name] = closed.get(name, False) | closes
        layers[0] = overall(layers[1:], layers[0])
        gone = left & (layers != Status.OPEN)
        rounds[gone] = rounds.max() + 1
        if not relative or not gone.any():
            break
        narrowed = evidence.among(layers[0], layers[1:])
        for name, quantity in relative.items():
            layer = layer_of(design, name, len(layers))
            fresh = gone[layer].any(axis=0)
            if design.per_arm(name):
                # A closed arm keeps the value that closed it.
                fresh = fresh & np.any(
                    [there for _, there in ranked(design, quantity, layers[layer])], axis=0
                )
            value = measure(quantity, narrowed, Request()).value
            values[name] = np.where(fresh, value, values[name])
            absent[name] = np.where(fresh, missing(name, value, narrowed), absent[name])
    return closed, rounds, layers


def _merit(verdicts: Verdicts, name: str, holds: Array) -> Array:
    """Of the arms that could replace the control, the one that passes its first quantity furthest does."""
    design, merit = verdicts.design, np.zeros(holds.shape)
    for other, rule in design.rules.items():
        holds = holds & ~verdicts.by_arm(other) if rule.then == "drop" else holds
    if first := next((each for each in design.behind(name) if each in design.quantities), None):
        side = -1 if low_is_good(design, design.quantities[first]) else 1
        merit = merit + np.nan_to_num(side * verdicts.values[first], nan=-1e300)
    return np.where(holds, merit, -np.inf)
