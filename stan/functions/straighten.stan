// Two changes of variables that straighten the curved ridges of a renewal model's likelihood. Both leave
// `centre` where it is, and are the identity to first order there.

/**
 * Moves a point along each of a few well-measured `directions` by a quadratic in the less well measured
 * ones. `forms` stacks one matrix per direction. The map is triangular, so its Jacobian is 1.
 */
vector bend(vector away, data matrix directions, data matrix forms) {
  row_vector[cols(directions)] amounts
    = away' * to_matrix(forms * away, rows(directions), cols(directions));
  return directions * amounts';
}

/**
 * Coefficients of the logistic link, a column a region, less `centre`, such that what the data measure is
 * linear in `away`: log(S * R) at the region's `typical` covariates, and its slopes there.
 *
 * With eta the linear predictor, log R falls by log1p_exp(eta), and its slopes are the coefficients times
 * logistic(eta). The first fixes eta, which leaves one slope too many; the excess goes along `slack`, the
 * direction that the data mind least. If `with_susceptible`, the last covariate is the susceptible share,
 * and the share already infected is exp(`log_scale`) times that at the centre.
 *
 * A lower R0 or S needs a smaller fall, and none is below zero. So that no chain meets that wall, log R0 and
 * the fall are lifted together, until the eta that keeps S * R steady is linear in `r0_away`.
 * Log R0, less its centre, is returned in a first row, and the log Jacobians in a last.
 */
matrix straighten(row_vector r0_away, matrix away, row_vector log_scale, data matrix centre, data matrix typical,
                  data matrix slack, int with_susceptible) {
  int K = rows(away);
  int M = cols(away);
  row_vector[M] eta0 = columns_dot_product(typical, centre);
  row_vector[M] gain0 = inv_logit(eta0);
  row_vector[M] s0 = with_susceptible ? typical[K] : rep_row_vector(1, M);
  row_vector[M] scale = exp(log_scale);
  row_vector[M] s = 1 - (1 - s0) .* scale;

  row_vector[M] change = columns_dot_product(typical, away) - ((1 - s0) .* centre[K]) .* log_scale;
  row_vector[M] fall0 = log1p_exp(eta0);
  row_vector[M] depletion = log(s ./ s0);
  row_vector[M] steady_eta = eta0 + (r0_away + depletion) ./ gain0;
  row_vector[M] lift = log1p_exp(steady_eta) - fall0 - r0_away - depletion;
  row_vector[M] fall = fall0 + lift + gain0 .* change + depletion + ((1 - s0) ./ s0) .* log_scale;
  row_vector[M] gain = -expm1(-fall);
  matrix[K, M] slopes = diag_post_multiply(away, gain0)
                        + diag_post_multiply(centre, gain0 + (gain0 .* (1 - gain0)) .* change);
  matrix[K, M] at = typical;
  if (with_susceptible) {
    slopes[K] += (gain0 .* centre[K] - inv_square(s0)) .* log_scale - inv(s0);
    at[K] = s ./ scale;
  }
  row_vector[M] reach = columns_dot_product(at, slack);
  row_vector[M] excess = columns_dot_product(at, slopes) + with_susceptible - gain .* (fall + log(gain));
  slopes -= diag_post_multiply(slack, excess ./ reach);
  if (with_susceptible) {
    slopes[K] = slopes[K] ./ scale + inv(s);
  }
  return append_row(append_row(r0_away + lift, diag_post_multiply(slopes, inv(gain)) - centre),
                    K * log(gain0 ./ gain) - log_scale - log(reach) + log(inv_logit(steady_eta) ./ gain0));
}
