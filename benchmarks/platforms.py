"""A platform of three domains and a basket that borrows, beside NUTS on some of the same data sets."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

import trialkit as tk
from benchmarks.timing import CORES, DESIGNS, against, simulate
from trialkit.arrays import select
from trialkit.evaluate.audit import audit
from trialkit.evaluate.single import datasets
from trialkit.trial.evidence import EVERYONE, Analyst

_TRIALS, _SAMPLED = 10_000, 12


def nuts_rate(run: Any) -> float:
    """Fits a second, each of one chain of 500 + 1,000 draws, on every core and after compiling."""
    analyst = Analyst(run.design)
    found = datasets(run, [(trial, 1) for trial in range(1, _SAMPLED + 1)])
    data = [select(each.stats(analyst, EVERYONE), 0) for each in found.values()]

    @jax.jit
    def sample(stats: Any) -> Any:
        chain = MCMC(NUTS(analyst.model().definition), num_warmup=500, num_samples=1000, progress_bar=False)
        chain.run(jax.random.key(0), stats)
        return chain.get_samples()["mean"]

    jax.block_until_ready(sample(data[0]))
    start = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda stats: jax.block_until_ready(sample(stats)), data))
    return len(data) / (time.perf_counter() - start)


def compare(name: str) -> None:
    """Our time is the whole command's, though only the fits at looks that were reached are counted."""
    file = DESIGNS / f"{name}.yml"
    whole = simulate(file, _TRIALS)
    results: Any = tk.simulate(tk.load(file, {"n_sims": 500}), cache=False, progress=False)
    ours = _TRIALS * results.measure("reached", look=None)["estimate"].sum() / whole.seconds
    (run,) = results._source.runs.values()
    theirs = nuts_rate(run)
    print(f"  {name}: {_TRIALS:,} trials in {whole.seconds:.1f} s, {whole.gigabytes:.2f} GB (limit 2)")
    print(f"    Fits a second: {ours:,.0f}; NUTS {theirs:.1f}; {against(ours / theirs, 500)}")
    values = audit(results._source.simulator, [run], _SAMPLED, 40_000).values
    gaps = np.abs(values["difference"])
    beyond = (gaps - 3 * values["mcse"]).clip(lower=0).max()
    print(f"    Largest gap from NUTS: {gaps.max():.4f}; beyond its error, {beyond:.4f} (limit 0.005)")


if __name__ == "__main__":
    compare("three_domains")
    compare("five_baskets")
