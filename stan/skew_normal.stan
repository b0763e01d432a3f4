// Equation 1 and Table 1 of Slater et al. (2020): a skew-normal curve of daily deaths for each region.
// tests/companion/test_skew_normal_program.py has the same posterior, written straight from the equations.
// Days count from the forecast date. Only fitted days are computed here; forecasts are made from the draws.
functions {
  #include functions/negative_binomial.stan
  #include functions/prior_quantiles.stan
  #include functions/skew_normal_curve.stan
  #include functions/skew_normal_pooling.stan
  #include functions/whitening.stan
}
data {
  int<lower=1> M;                                // regions
  int<lower=1> G;                                // groups
  int<lower=0, upper=6> W;                       // weekday effects to fit: 6 or none
  array[M] int<lower=1, upper=G> group;
  vector<lower=0>[M] expected_deaths;            // E

  int<lower=1> N;                                // counts, group after group
  array[G + 1] int<lower=0> count_ends;
  vector<lower=0>[N] counts;
  vector[N] day;
  vector<lower=0>[N] completeness;
  array[N] int<lower=1, upper=M> region;
  array[N] int<lower=1, upper=7 * G> group_weekday;
  int<lower=1> U;                                // each group's distinct counts
  array[G + 1] int<lower=0> distinct_ends;
  vector[U] distinct_counts;
  vector[U] distinct_times;

  vector[M] location_mean;
  vector<lower=0>[M] location_sd;
  vector[3 + 3 * G] hyper_mean;                  // theta for C, B and K; then every alpha, eta and zeta
  vector<lower=0>[3 + 3 * G] hyper_sd;
  real<lower=0> overdispersion_mean;
  real<lower=0> spark_mean;
  real<lower=0> weekday_sd;

  vector[M] middle;                              // see place_curves
  matrix[M, 3] anchors;
  int<lower=0, upper=1> pooled;                  // see pool_shapes and pool_slopes
  matrix[M, 5] shape_quadratic;
  matrix[M, 6] slope_quadratic;

  int<lower=0, upper=1> whitened;
  vector[3 + G * (4 + W)] shared_centre;
  matrix[3 + G * (4 + W), 3 + G * (4 + W)] shared_root;
  matrix[3 + G * (4 + W), 3] shared_stretch;
  matrix[5, M] block_centre;
  array[M] matrix[5, 5] block_root;
  matrix[5 * M, 3 + G * (4 + W)] block_shift;
  matrix[5 * M, 3] block_stretch;
  vector[3] total_stretch;
}
transformed data {
  int S = 3 + G * (4 + W);
  int H = 3 + 3 * G;
  int late_reports = min(completeness) != 1 || max(completeness) != 1;
}
parameters {
  vector[S] z_shared;
  matrix[5, M] z;
}
transformed parameters {
  vector[3] log_scale;                           // theta for C, B and K
  matrix[G, 3] log_mean;                         // alpha, eta and zeta
  vector[G] overdispersion;                      // 1 / sqrt(tau)
  matrix[7, G] log_weekday = rep_matrix(0, 7, G);  // R, from Sunday
  matrix[M, 3] log_curve;                        // C, B and K
  vector[M] location;                            // A
  vector[M] spark;                               // D
  // The log Jacobian, and the priors of the parameters that are sampled as scores.
  real log_weight = dot_product(total_stretch, head(z_shared, 3));
  {
    vector[S] shared = z_shared;
    matrix[5, M] own = z;
    if (whitened) {
      vector[S] offsets = whiten_shared(z_shared, shared_root, shared_stretch);
      shared = shared_centre + offsets;
      own = block_centre + whiten_blocks(z, offsets, block_root, block_shift, block_stretch);
    }
    vector[H] log_hyper = log(positive_normal_from_score(head(shared, H), hyper_mean, hyper_sd));
    log_scale = head(log_hyper, 3);
    log_mean = to_matrix(tail(log_hyper, 3 * G), G, 3);
    overdispersion = exponential_from_score(segment(shared, H + 1, G), overdispersion_mean);
    spark = exponential_from_score(own[5]', spark_mean);
    log_weight -= 0.5 * (dot_self(head(shared, H + G)) + dot_self(own[5]));
    if (W) {
      log_weekday[2:7] = to_matrix(tail(shared, 6 * G), 6, G);
    }
    vector[M] slope = own[2]';
    vector[M] log_b = own[3]';
    vector[M] log_k = own[4]';
    if (pooled) {
      matrix[M, 3] own_mean = log_mean[group];
      matrix[M, 3] shape = exp(own_mean - rep_matrix(log_scale', M));
      matrix[M, 3] shapes = pool_shapes(log_b, log_k, own_mean, shape, shape_quadratic);
      log_b = shapes[:, 1];
      log_k = shapes[:, 2];
      matrix[M, 2] slopes
        = pool_slopes(slope, log_b, log_k, own_mean[:, 1], shape[:, 1], slope_quadratic, middle, anchors);
      slope = slopes[:, 1];
      log_weight += sum(shapes[:, 3]) + sum(slopes[:, 2]);
    }
    matrix[M, 3] placed = place_curves(own[1]', slope, exp(log_b), exp(log_k), middle, anchors);
    log_curve = append_col(placed[:, 1], append_col(log_b, log_k));
    location = placed[:, 2];
    log_weight += sum(log(placed[:, 3]));
  }
}
model {
  target += log_weight;
  for (i in 1:3) {
    vector[G] shape = exp(log_mean[:, i] - log_scale[i]);
    vector[M] log_ratio = log_curve[:, i] - log_scale[i];
    target += dot_product(shape[group], log_ratio) - sum(exp(log_ratio)) - sum(lgamma(shape)[group]);
  }
  vector[7 * G] weekday = exp(to_vector(log_weekday));
  if (W) {
    target += normal_lupdf(weekday | 1, weekday_sd) + sum(log_weekday);
  }
  target += normal_lupdf(location | location_mean, location_sd);

  // skew_normal_curve, with every constant factor taken once for a region instead of once for a count.
  vector[M] height = expected_deaths .* exp(log_curve[:, 1] - log_curve[:, 2]) / sqrt(2 * pi());
  vector[M] pace = sqrt(0.5) * exp(-log_curve[:, 2]);
  vector[M] background = expected_deaths .* spark;
  vector[M] skewness = exp(log_curve[:, 3]);
  vector[N] before = (location[region] - day) .* pace[region];
  vector[N] expected
    = height[region] .* erfc(skewness[region] .* before) .* exp(-square(before)) + background[region];
  if (late_reports) {
    expected = expected .* completeness;
  }
  if (W) {
    expected = expected .* weekday[group_weekday];
  }
  for (g in 1:G) {
    int first = count_ends[g] + 1;
    int last = count_ends[g + 1];
    int low = distinct_ends[g] + 1;
    int high = distinct_ends[g + 1];
    target += negative_binomial_kernel(counts[first:last], expected[first:last], inv_square(overdispersion[g]),
                                       distinct_counts[low:high], distinct_times[low:high]);
  }
}
