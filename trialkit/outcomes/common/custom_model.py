"""A user's NumPyro model: `model(arm, n_arms, outcome=None)`, and `covariates` if it takes them."""

import inspect
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.primitives import Messenger

from trialkit.arrays import Stats
from trialkit.errors import InputError
from trialkit.inference.density import HANDLERS, evaluate
from trialkit.inference.posterior import SCALES
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.common.rows import RowModel

_PRIOR_DRAWS = 12
_FAR_OUT = (0.0, 3.0, -3.0, 20.0, -20.0)  # On the unconstrained scale.


def build(spec: Any, setting: Setting) -> Model:
    if setting.function is None:
        raise InputError("model.type is custom, but no NumPyro model was given. Pass one to Trial.using.")
    model = Custom(spec, setting)
    _check(model)
    return model


class Custom(RowModel):
    has_units = True

    def definition(self, stats: Stats) -> None:
        with _OnlySeen(stats["seen"]):
            self.call(stats)

    def start(self, stats: Stats) -> dict[str, Any]:
        """The likeliest of a few guesses. The origin may be in the wrong units, or rule the data out."""
        guesses, heights, _ = self._guesses(stats)
        best = jnp.where(jnp.isfinite(heights), heights, -jnp.inf).argmax()
        return {name: values[best] for name, values in guesses.items()}

    def impossible(self, stats: Stats) -> str:
        name = getattr(self.setting.function, "__name__", "function")
        ruled_out = stats["seen"] & ~np.isfinite(jax.jit(self._guesses)(stats)[2]).any(axis=0)
        if not ruled_out.any():
            return f"The custom model `{name}` gives these data no likelihood at any parameters tried."
        values = stats["outcome"][ruled_out] + self.lowest
        return (
            f"The custom model `{name}` cannot have produced these data: it gives no likelihood to "
            f"{len(values):,} of {stats['seen'].sum():,} outcomes, such as {values[0]:.4g}. Observe them "
            "with a distribution that allows such values, or correct the data or the scenario that gave them."
        )

    def _guesses(self, stats: Stats) -> tuple[dict[str, Any], Any, Any]:
        """Values of the parameters (guesses, ...), their log density, and that of each row's outcome."""

        def drawn(key: Any) -> Any:
            with HANDLERS:
                trace = handlers.trace(handlers.seed(self.definition, key)).get_trace(stats)
            return evaluate(self.definition, stats, values=_latent(trace)).position

        def judged(position: Any) -> Any:
            height, trace, _ = evaluate(self.definition, stats, position)
            (site,) = (site for site in trace.values() if site.get("is_observed"))
            return _latent(trace), height, site["fn"].log_prob(site["value"])

        draws = jax.vmap(drawn)(jax.random.split(jax.random.key(0), _PRIOR_DRAWS))
        return jax.vmap(judged)(jnp.concatenate([np.outer(_FAR_OUT, np.ones(draws.shape[1])), draws]))

    def call(self, stats: Stats) -> None:
        function: Any = self.setting.function
        outcome = jnp.asarray(stats["outcome"], float)
        if self.setting.outcome.levels:
            outcome = outcome.astype(int) + self.lowest
        arguments = {"outcome": outcome}
        if "covariates" in inspect.signature(function).parameters:
            arguments["covariates"] = jnp.asarray(stats["covariates"]).T
        function(arm=jnp.maximum(stats["arm"], 0).astype(int), n_arms=self.setting.n_arms, **arguments)

    @property
    def lowest(self) -> int:
        return (self.setting.outcome.levels or [0])[0]

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        return super().outcomes(stats, trace, key) - self.lowest


def _latent(trace: dict[str, Any]) -> dict[str, Any]:
    return {name: x["value"] for name, x in trace.items() if x["type"] == "sample" and not x["is_observed"]}


class _OnlySeen(Messenger):
    """Masks the observed site alone: NumPyro's own `mask` would take the priors with it."""

    def __init__(self, seen: Any) -> None:
        super().__init__()
        self.seen = jnp.asarray(seen)

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["is_observed"]:
            msg["fn"] = msg["fn"].mask(self.seen)


@lru_cache(maxsize=32)
def _check(model: Custom) -> None:
    """Refuse a function that does not keep to the contract, before any fit hides the cause."""
    function: Any = model.setting.function
    n_arms, name = model.setting.n_arms, getattr(function, "__name__", "function")

    def refusal(reason: str) -> InputError:
        return InputError(f"The custom model `{name}` {reason}")

    try:
        signature = inspect.signature(function)
        takes_covariates = "covariates" in signature.parameters
        signature.bind(arm=0, n_arms=0, outcome=0, **({"covariates": 0} if takes_covariates else {}))
    except (TypeError, ValueError) as error:
        raise refusal(f"must be a function of (arm, n_arms, outcome=None): {error}.") from None
    if model.spec.adjust_for and not takes_covariates:
        raise refusal("has no `covariates` argument, but model.adjust_for names some.")

    size, first_shapes = 2 * n_arms + 13, None
    for rows in (size, size + 1):
        sites = _sites(model, rows, refusal)
        observed = [site for site in sites.values() if site.get("is_observed")]
        latent = [site for site in sites.values() if site["type"] == "sample" and not site["is_observed"]]
        if len(observed) != 1:
            raise refusal(f"has {len(observed)} observed sites. It needs exactly one, with obs=outcome.")
        if observed[0]["shape"] != (rows,) or observed[0]["event"]:
            raise refusal(f"must observe one independent outcome per participant at `{observed[0]['name']}`.")
        if not latent:
            raise refusal("has no parameters: give them priors with numpyro.sample.")
        if discrete := [site["name"] for site in latent if site["discrete"]]:
            raise refusal(
                f"has a discrete parameter, `{discrete[0]}`. Sum it out, as in a mixture distribution."
            )
        shapes = [site["shape"] for site in latent]
        if shapes != (first_shapes := first_shapes or shapes):
            raise refusal(
                "has a parameter for each participant. Integrate it out of the outcome's distribution."
            )
        if "mean" not in sites:
            raise refusal('must record each arm\'s mean outcome with numpyro.deterministic("mean", ...).')
        for scale in SCALES:
            if scale in sites and sites[scale]["shape"] != (n_arms,):
                shape = sites[scale]["shape"]
                raise refusal(f"records `{scale}` with shape {shape}, but there are {n_arms} arms.")
    try:
        jax.eval_shape(lambda stats: evaluate(model.definition, stats).log_density, _blank(model, size))
    except Exception as error:
        raise refusal(f"cannot be fitted: {_first_line(error)}") from error


def _blank(model: Custom, rows: int) -> Stats:
    covariates = np.zeros((len(model.spec.adjust_for), rows))
    return {
        "arm": np.zeros(rows, int),
        "outcome": np.zeros(rows),
        "seen": np.ones(rows, bool),
        "covariates": covariates,
    }


def _sites(model: Custom, rows: int, refusal: Any) -> dict[str, dict[str, Any]]:
    """What the contract needs to know of each site, from a run on abstract data as JAX will make."""
    found = {}

    def run(stats: Stats) -> None:
        with HANDLERS:
            trace = handlers.trace(handlers.seed(model.call, 0)).get_trace(stats)
        for name, site in trace.items():
            found[name] = {key: site.get(key) for key in ("name", "type", "is_observed")}
            found[name]["shape"] = jnp.shape(site["value"])
            if site["type"] == "sample":
                found[name] |= {"discrete": site["fn"].support.is_discrete, "event": site["fn"].event_shape}

    try:
        jax.eval_shape(run, _blank(model, rows))
    except jax.errors.JAXTypeError as error:
        raise refusal(f"must use jax.numpy on its data, with no `if`: {_first_line(error)}") from error
    except Exception as error:
        raise refusal(f"failed on {rows} participants: {_first_line(error)}") from error
    return found


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
