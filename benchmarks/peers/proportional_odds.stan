// Three arms with stepwise coding, fitted to level counts.
data {
  int<lower=2> levels;
  matrix[3, levels] counts;
}
parameters {
  simplex[levels] control;
  vector[2] beta;
}
model {
  vector[levels - 1] cuts = logit(head(cumulative_sum(control), levels - 1));
  vector[3] shift = [0, beta[1], beta[1] + beta[2]]';
  control ~ dirichlet(rep_vector(0.25, levels));
  beta ~ std_normal();
  for (arm in 1:3) {
    vector[levels - 1] below = inv_logit(cuts + shift[arm]);
    target += counts[arm] * log(append_row(below, 1) - append_row(0, below));
  }
}
