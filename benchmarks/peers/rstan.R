# Predictive refits for CLARITY: draw a completion, find the mode and its Hessian, and take both
# probabilities. Argument: the number of cores.
if (!requireNamespace("rstan", quietly = TRUE)) quit(status = 3)
suppressMessages(library(rstan))
cores <- as.integer(commandArgs(trailingOnly = TRUE)[1])
# Debian's BH package has no headers of its own.
if (dir.exists("/usr/include/boost")) rstan_options(boost_lib = "/usr/include")
model <- stan_model("benchmarks/peers/proportional_odds.stan")

set.seed(1)
arms <- function(control, beta) {
  cuts <- qlogis(head(cumsum(control), -1))
  sapply(c(0, cumsum(beta)), function(shift) diff(c(0, plogis(cuts + shift), 1)))
}
enrol <- function(probabilities, each) t(apply(probabilities, 2, function(p) rmultinom(1, each, p)))
seen <- enrol(arms(c(0.16, 0.28, 0.32, 0.12, 0.02, 0.02, 0.02, 0.06), c(0, log(1.2))), 400)
refits <- 1500 * cores
posterior <- optimizing(model, list(levels = 8, counts = seen), draws = refits, seed = 1)$theta_tilde

refit <- function(draw) {
  control <- unname(posterior[draw, 1:8])
  beta <- unname(posterior[draw, 9:10])
  counts <- seen + enrol(arms(control, beta), 300)
  start <- list(control = control, beta = beta)
  fit <- optimizing(model, list(levels = 8, counts = counts), init = start, hessian = TRUE)
  covariance <- solve(-fit$hessian)[8:9, 8:9]
  mode <- fit$par[9:10]
  pnorm(c(sum(mode) / sqrt(sum(covariance)), mode[2] / sqrt(covariance[2, 2])))
}
invisible(refit(1))
startup <- proc.time()[["elapsed"]]
seconds <- system.time(found <- parallel::mclapply(seq_len(refits), refit, mc.cores = cores))[["elapsed"]]
stopifnot(is.numeric(unlist(found)))
cat(sprintf('{"startup": %f, "rate": %f}\n', startup, refits / seconds))
