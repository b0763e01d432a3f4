// Standard normals to a region's log B, log K and slope, given its group's gamma priors. Each prior is taken
// for a normal on the log scale, with mean `log_mean` and precision `shape`, and weighed against a quadratic
// that stands for the counts. So this is the centred form where counts are telling, the non-centred form where
// they are not, and has the funnel of neither. A poor quadratic only slows the sampler.

/** `counts` has the columns: precisions BB, BK and KK, then information B and K. Returns log B, log K, log Jacobian. */
matrix pool_shapes(vector z_b, vector z_k, matrix log_mean, matrix shape, data matrix counts) {
  vector[rows(z_b)] bb = counts[:, 1] + shape[:, 2];
  vector[rows(z_b)] lean = counts[:, 2] ./ bb;
  vector[rows(z_b)] kk = counts[:, 3] + shape[:, 3] - lean .* counts[:, 2];
  vector[rows(z_b)] pull_b = counts[:, 4] + shape[:, 2] .* log_mean[:, 2];
  vector[rows(z_b)] pull_k = counts[:, 5] + shape[:, 3] .* log_mean[:, 3] - lean .* pull_b;
  vector[rows(z_b)] log_k = pull_k ./ kk + z_k ./ sqrt(kk);
  vector[rows(z_b)] log_b = pull_b ./ bb - lean .* log_k + z_b ./ sqrt(bb);
  return append_col(append_col(log_b, log_k), -0.5 * log(bb .* kk));
}

/**
 * The prior on C bears on the slope, since a steeper rise means a larger curve: Gauss-Newton steps weigh the two.
 * `counts` has the columns: precisions of the slope with itself, log B and log K; its information; then the level
 * and slope to start from. Returns the slope and the log Jacobian.
 */
matrix pool_slopes(vector z, vector log_b, vector log_k, vector log_mean, vector shape, data matrix counts,
                   data vector middle, data matrix anchors) {
  vector[rows(z)] b = exp(log_b);
  vector[rows(z)] k = exp(log_k);
  vector[rows(z)] pull = counts[:, 4] - counts[:, 2] .* log_b - counts[:, 3] .* log_k;
  vector[rows(z)] slope = counts[:, 6];
  vector[rows(z)] precision;
  for (step in 1:2) {
    matrix[rows(z), 3] placed = place_curves(counts[:, 5], slope, b, k, middle, anchors);
    vector[rows(z)] rise = slope .* placed[:, 3];  // about d log C / d slope
    precision = counts[:, 1] + shape .* square(rise);
    slope = (pull + shape .* rise .* (rise .* slope + log_mean - placed[:, 1])) ./ precision;
  }
  return append_col(slope + z ./ sqrt(precision), -0.5 * log(precision));
}
