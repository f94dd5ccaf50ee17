"""Asthma fits by NumPyro's NUTS, compiled once, one chain on each core. Argument: the number of cores."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
from numpyro.infer import MCMC, NUTS

import trialkit as tk
from benchmarks.timing import ROOT
from trialkit.arrays import select
from trialkit.evaluate.single import datasets
from trialkit.trial.evidence import EVERYONE, Analyst


def main(cores: int) -> None:
    trial = tk.load(ROOT / "params/asthma.yml", {"n_sims": 100})
    results: Any = tk.simulate(trial, design="published", scenario="moderate", cache=False)
    run = results._source.runs["published", "moderate", 4]
    analyst = Analyst(run.design)
    wanted = [(number, look) for number in range(1, 2 * cores + 1) for look in (1, 2, 3)]
    data = [select(each.stats(analyst, EVERYONE), 0) for each in datasets(run, wanted).values()]

    @jax.jit
    def probabilities(stats: Any) -> Any:
        kernel = NUTS(analyst.model().definition, dense_mass=True, target_accept_prob=0.9)
        chain = MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
        chain.run(jax.random.key(0), stats)
        standard, maximum, investigational = chain.get_samples()["mean"].T
        return (investigational < standard).mean(), (investigational - maximum < 10).mean()

    start = time.perf_counter()
    jax.block_until_ready(probabilities(data[0]))
    compiled = time.perf_counter()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(lambda stats: jax.block_until_ready(probabilities(stats)), data))
    print(json.dumps({"startup": compiled - start, "rate": len(data) / (time.perf_counter() - compiled)}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
