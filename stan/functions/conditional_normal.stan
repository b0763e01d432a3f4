/**
 * Maps standard normal coordinates to a hierarchy's regional and shared parameters, given its scales.
 *
 * Were each region's likelihood exactly the quadratic with `slope` and `curvature` at `centre`, `z_shared`
 * and `z` would be independent standard normals whatever the scales are. So this is the centred form where
 * data are strong, the non-centred form where they are weak, and has the funnel of neither. A poor quadratic
 * only slows the sampler: the map is a change of variables.
 *
 * A region's last K parameters are Normal(shared, gamma) with shared ~ Normal(0, shared_sd), and the one
 * before them is Normal(own_mean, own_sd). A region may have several quadratics, and has a column of `z` for
 * each; the one that `leads` places the shared parameters. Returns a column of parameters for each, then a
 * column that ends in the shared ones; under each column, in one more row, is its log Jacobian.
 */
matrix conditional_normal(
    vector z_shared, matrix z, real gamma, real shared_sd, real own_mean, real own_sd, data array[] int leads,
    data array[] vector centre, data array[] vector slope, data array[] matrix curvature) {
  int K = rows(z_shared);
  int D = rows(z);
  int P = cols(z);
  real pull = inv_square(gamma);
  vector[D] precision = append_row(rep_vector(0, D - K - 1), append_row(inv_square(own_sd), rep_vector(pull, K)));
  vector[D] prior_mean = append_row(rep_vector(own_mean, D - K), rep_vector(0, K));
  matrix[D, K] link = append_row(rep_matrix(0, D - K, K), identity_matrix(K)) * pull;
  array[P] matrix[D, D] root;
  array[P] matrix[D, K + 1] solved;
  matrix[K + 1, K + 1] explained = rep_matrix(0, K + 1, K + 1);
  real regions = 0;
  vector[K] centre_sum = rep_vector(0, K);
  matrix[D + 1, P + 1] result = rep_matrix(0, D + 1, P + 1);

  for (p in 1:P) {
    matrix[D, D] factor = cholesky_decompose(add_diag(curvature[p], precision));
    matrix[D, K + 1] part
      = mdivide_left_tri_low(factor, append_col(link, slope[p] + precision .* (prior_mean - centre[p])));
    root[p] = factor;
    solved[p] = part;
    if (leads[p]) {
      regions += 1;
      explained += crossprod(part);
      centre_sum += tail(centre[p], K);
    }
    result[D + 1, p] = -sum(log(diagonal(factor)));
  }
  matrix[K, K] shared_root
    = cholesky_decompose(add_diag(-explained[1:K, 1:K], regions * pull + inv_square(shared_sd)));
  vector[K] shared_slope = explained[1:K, K + 1] + pull * centre_sum;
  vector[K] shared
    = mdivide_right_tri_low((z_shared + mdivide_left_tri_low(shared_root, shared_slope))', shared_root)';
  result[(D - K + 1):(D + 1), P + 1] = append_row(shared, -sum(log(diagonal(shared_root))));

  for (p in 1:P) {
    result[1:D, p] = centre[p] + mdivide_right_tri_low((z[:, p] + solved[p] * append_row(shared, 1))', root[p])';
  }
  return result;
}
