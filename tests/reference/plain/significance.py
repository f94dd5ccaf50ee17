"""One-sided p-values that `first` beats `second`, a sample or a number. None if there is no such value."""

from statistics import fmean

from scipy import optimize, special, stats

EDGE = 1e-12


def _summary(sample):
    mean = fmean(sample)
    variance = sum((value - mean) ** 2 for value in sample) / (len(sample) - 1)
    return mean, variance**0.5, len(sample)


def t_test(first, second, hurdle):
    samples = [first, second] if isinstance(second, tuple) else [first]
    if any(len(sample) < 2 for sample in samples) or all(len(set(sample)) == 1 for sample in samples):
        return None
    side = "greater" if hurdle.sign > 0 else "less"
    if not isinstance(second, tuple):
        return stats.ttest_1samp(first, hurdle.for_arm(second), alternative=side).pvalue
    summaries = _summary(first) + _summary([hurdle.for_arm(value) for value in second])
    return stats.ttest_ind_from_stats(*summaries, equal_var=False, alternative=side).pvalue


def proportion_test(first, second, hurdle):
    """The score test: the variance is taken at the likeliest risks on the null's boundary."""
    if not first or second == ():
        return None
    if not isinstance(second, tuple):
        terms = [(1, first, hurdle.for_arm(second))]
    elif len(set(first + second)) == 1 and _uninformative(first[0], hurdle):
        return None
    else:
        risk = _likeliest(first, second, hurdle) if hurdle.gap else fmean(first + second)
        terms = [(1, first, hurdle.for_arm(risk)), (-1, second, risk)]
    score = sum(side * hurdle.slope(risk) * (fmean(sample) - risk) for side, sample, risk in terms)
    variance = sum(hurdle.slope(risk) ** 2 * risk * (1 - risk) / len(sample) for _, sample, risk in terms)
    return special.ndtr(-hurdle.sign * score / variance**0.5)


def _uninformative(outcome, hurdle):
    """Whether arms that both show only this outcome lie on the null's boundary."""
    return abs(hurdle.for_arm(abs(outcome - EDGE)) - outcome) < 1e-9


def _likeliest(first, second, hurdle):
    """The comparator's risk."""

    def score(risk):
        pairs = [(first, hurdle.for_arm(risk)), (second, risk)]
        return sum((sum(sample) - len(sample) * p) / (p * (1 - p) * hurdle.slope(p)) for sample, p in pairs)

    low = max(EDGE, hurdle.for_comparator(EDGE))
    high = min(1 - EDGE, hurdle.for_comparator(1 - EDGE))
    if score(low) <= 0:
        return low
    return high if score(high) >= 0 else optimize.brentq(score, low, high)


P_VALUES = {"t_test": t_test, "proportion_test": proportion_test}
