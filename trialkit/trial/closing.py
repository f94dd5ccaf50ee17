"""Obey the rules that close arms, at one look."""

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.quantities import Best, Equivalent
from trialkit.trial.arms import Status
from trialkit.trial.evidence import Evidence
from trialkit.trial.missing import missing
from trialkit.trial.quantities import Request, measure
from trialkit.trial.rules import Situation, Verdicts
from trialkit.trial.subgroups import layer_of, overall

# Dropping comes last, so that it counts if both hold.
_ACTIONS = {"graduate": Status.GRADUATED, "drop": Status.DROPPED}


def close_arms(
    evidence: Evidence, values: dict[str, Array], absent: dict[str, Array], situation: Situation
) -> tuple[dict[str, Array], Array, Array]:
    """Whether each rule fired, the pass in which each arm closed, and its status afterwards.

    The last two are (layers, arms, trials): the whole trial, then each subgroup of the local status.
    Updates `values` and `absent` too: closing an arm changes who is best, which may close another.
    """
    design, layers = evidence.design, np.concatenate([evidence.status[None], evidence.local])
    closers = [name for action in _ACTIONS for name, rule in design.rules.items() if rule.then == action]
    relative = {name: each for name, each in design.quantities.items() if isinstance(each, Best | Equivalent)}
    closed: dict[str, Array] = {}
    rounds = np.zeros_like(layers)
    while closers:
        verdicts, left = Verdicts(design, values, absent, situation, already=closed), layers == Status.OPEN
        closed = dict(closed)
        for name in closers:
            layer = layer_of(design, name, len(layers))
            closes, reach = verdicts.by_arm(name) & left[layer], slice(layer, layer + 1 if layer else None)
            layers[reach][closes & left[reach]] = _ACTIONS[design.rules[name].then]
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
            if isinstance(quantity, Best):
                # A closed arm keeps the value that closed it.
                fresh = fresh & (layers[layer] == Status.OPEN)
            value = measure(quantity, narrowed, Request()).value
            values[name] = np.where(fresh, value, values[name])
            absent[name] = np.where(fresh, missing(name, value, narrowed), absent[name])
    return closed, rounds, layers
