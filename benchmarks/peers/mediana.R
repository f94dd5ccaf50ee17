# The subgroup study's expected scenario under both procedures. Argument: the number of cores.
if (!requireNamespace("Mediana", quietly = TRUE)) quit(status = 3)
suppressMessages(library(Mediana))
cores <- as.integer(commandArgs(trailingOnly = TRUE)[1])

group <- function(id, size, mean) {
  Sample(id = id, sample.size = size, outcome.par = parameters(parameters(mean = mean, sd = 0.45)))
}
patients <- DataModel() + OutcomeDist(outcome.dist = "NormalDist") +
  group("placebo-", 93, 0.12) + group("placebo+", 62, 0.12) +
  group("active-", 93, 0.21) + group("active+", 62, 0.345)

weights <- parameters(weight = c(0.8, 0.2))
everyone <- samples(c("placebo-", "placebo+"), c("active-", "active+"))
analysis <- AnalysisModel() +
  Test(id = "overall", samples = everyone, method = "TTest") +
  Test(id = "positive", samples = samples("placebo+", "active+"), method = "TTest") +
  MultAdjProc(proc = "BonferroniAdj", par = weights) + MultAdjProc(proc = "HochbergAdj", par = weights)

power <- function(method, labels) {
  Criterion(id = method, method = method, tests = tests("overall", "positive"), labels = labels,
            par = parameters(alpha = 0.025))
}
criteria <- EvaluationModel() + power("MarginalPower", c("broad", "positive")) + power("DisjunctivePower", "either")

seconds <- function(trials) {
  settings <- SimParameters(n.sims = trials, proc.load = cores, seed = 1)
  system.time(CSE(patients, analysis, criteria, settings))[["elapsed"]]
}
# Every call starts its own workers, so a tiny run's time is taken off the long one's.
trials <- 5000
invisible(seconds(2 * cores))
startup <- proc.time()[["elapsed"]]
overhead <- seconds(2 * cores)
cat(sprintf('{"startup": %f, "rate": %f}\n', startup, trials / (seconds(trials) - overhead)))
