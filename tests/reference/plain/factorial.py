"""A factorial platform with its own random numbers: one trial at a time, and least squares."""

import numpy as np
from scipy import stats


def trial(rng, file, effects, above, below):
    """Each arm's fate and size, and the number enrolled. A winner becomes its domain's control."""
    domains, fate, given = file["domains"], {}, {name: [] for name in file["domains"]}
    controls = {name: domain["control"] for name, domain in domains.items()}
    for domain in domains.values():
        fate |= dict.fromkeys(domain["arms"], "open") | dict.fromkeys(domain.get("queue", ()), "waiting")
    noise = rng.standard_normal(file["looks"][-1])

    def rivals(name):
        arms = [*domains[name]["arms"], *domains[name].get("queue", ())]
        return [arm for arm in arms if fate[arm] == "open" and arm != controls[name]]

    for size in file["looks"]:
        for name, own in given.items():
            arms = rng.choice([controls[name], *rivals(name)], size - len(own))
            own += np.where(rng.random(len(arms)) < domains[name].get("eligible", 1), arms, "").tolist()
        got = {arm: np.any([np.equal(own, arm) for own in given.values()], axis=0) for arm in fate}
        outcome = noise[:size] + sum(effect * got[arm] for arm, effect in effects.items())
        columns = {arm: got[arm] for arm in got if got[arm].any()}
        columns = {
            arm: own for arm, own in columns.items() if all(arm != d["control"] for d in domains.values())
        }
        columns |= {name: np.equal(own, "") for name, own in given.items() if "" in own}
        chance = _comparison(columns, outcome)
        for name, domain in domains.items():
            chances = {arm: chance(arm, controls[name]) for arm in rivals(name)}
            fate |= {arm: "dropped" for arm, value in chances.items() if value < below}
            if chances and chances[winner := max(chances, key=chances.get)] > above:
                fate[controls[name]], controls[name] = "dropped", winner
            waiting = [arm for arm in domain.get("queue", ()) if fate[arm] == "waiting"]
            places = len(domain["arms"]) - 1 - len(rivals(name)) if size < file["looks"][-1] else 0
            fate |= dict.fromkeys(waiting[:places], "open")
        if not any(map(rivals, domains)):
            break
    return controls, {arm: own.sum() for arm, own in got.items()}, size


def _comparison(columns, outcome):
    """With flat priors, the probability that one arm beats another is one less a t-test's p-value."""
    x = np.column_stack([*columns.values(), np.ones(len(outcome))])
    slopes, (squares,), *_ = np.linalg.lstsq(x, outcome, rcond=None)
    freedom = len(outcome) - x.shape[1]
    covariance = np.linalg.inv(x.T @ x) * squares / freedom

    def chance(arm, than):
        weights = np.array([(each == arm) - (each == than) for each in [*columns, None]])
        return stats.t.cdf(weights @ slopes / np.sqrt(weights @ covariance @ weights), freedom)

    return chance
