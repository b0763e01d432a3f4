// `adaptive`: log infections follow a spline whose weekly growth is a damped random walk, partly shared
// between regions. The target, and each signal that leads it, follows infections by a delay and a drift.
// Counts enter as totals of whole reports. covid_assets/models/adaptive/equations.py is this density in NumPy.
functions {
  #include functions/whitening.stan
}
data {
  int<lower=1> M;                            // regions
  int<lower=3> L;                            // spline coefficients, a week apart
  int<lower=1> T;                            // days of infections
  int<lower=1> K;                            // signals, the target first
  int<lower=3> W;                            // weeks of each
  matrix[T, L] spline;
  array[M] matrix[K * W, T] from_infections; // each total's mean, from the infections of each day
  array[M] matrix[K * W, W] from_weeks;      // and how much of it falls in each week of drift and swing
  matrix[K, M] base;                         // a rough log of the daily count, about which the spline moves
  vector<lower=0>[K] base_sd;
  vector[K * W] loading;
  vector<lower=0, upper=1>[K] swing_persistence;
  vector<lower=0, upper=1>[K] drift_persistence;

  int<lower=1> N;                            // totals that were reported
  array[N] int<lower=0> counts;
  array[N] int<lower=1> position;            // among all regions' K * W
  array[N] int<lower=1, upper=K> signal;
  vector[N] log_exposure;                    // log of the days' worth reported so far
  vector<lower=0>[N] reported_sd;            // and its uncertainty, one draw of which all regions share
  vector<lower=0>[N] noise;                  // the total's own coefficient of variation

  int<lower=1, upper=L> anchor;              // the coefficient that is drawn toward the group's rate per head
  row_vector[M] group_level;
  vector<lower=0>[M] liveliness;             // a factor on the region's own shocks to growth
  real<lower=0> first_growth_sd;
  real<lower=0, upper=1> common_persistence;
  real<lower=0, upper=1> own_persistence;
  vector<lower=0>[M] restraint;
  row_vector[M] log_heavy;                   // the coefficient that brings a heavy toll
  matrix[L - 2, M] habit;                    // the toll that people were used to
  vector[L - 2] typical_pull;                // the regions' mean restraint, which acts on the common growth
  vector[L - 2] common_push;                 // the season, less that
  matrix[L - 2, M] mobility_change;

  // The first S shared parameters are logs of scales, with normal priors: of own growth, common growth and
  // level, and for each signal of own drift, common drift, swing and noise.
  int<lower=3 + 4 * K, upper=3 + 4 * K> S;
  vector[S] prior_mean;
  vector<lower=0>[S] prior_sd;

  int<lower=0, upper=1> whitened;
  vector[S + 1 + L + 2 * K * W] shared_centre;
  matrix[rows(shared_centre), rows(shared_centre)] shared_root;
  matrix[rows(shared_centre), S] shared_stretch;
  matrix[L + K * W, M] block_centre;
  array[M] matrix[L + K * W, L + K * W] block_root;
  matrix[(L + K * W) * M, rows(shared_centre)] block_shift;
  matrix[(L + K * W) * M, S] block_stretch;
  vector[S] total_stretch;
}
parameters {
  vector[rows(shared_centre)] z_shared;
  matrix[L + K * W, M] z;
}
transformed parameters {
  vector[rows(shared_centre)] shared = z_shared;
  // A column a region: the spline's coefficients, then each signal's drift by week.
  matrix[L + K * W, M] theta = z;
  if (whitened) {
    vector[rows(shared_centre)] away = whiten_shared(z_shared, shared_root, shared_stretch);
    shared = shared_centre + away;
    theta = block_centre + whiten_blocks(z, away, block_root, block_shift, block_stretch);
  }
}
model {
  vector[S] scale = exp(head(shared, S));
  real mobility_effect = shared[S + 1];
  real common_level = shared[S + 2];
  vector[L - 1] common_growth = segment(shared, S + 3, L - 1);
  matrix[L, M] coefficient = theta[1:L];
  matrix[L - 1, M] own_growth = coefficient[2:L] - coefficient[1:(L - 1)] - rep_matrix(common_growth, M);
  matrix[L - 2, M] pull
    = diag_post_multiply(log1p_exp(coefficient[2:(L - 1)] - rep_matrix(log_heavy, L - 2)) - habit, restraint)
      - rep_matrix(typical_pull, M) - mobility_effect * mobility_change;
  matrix[T, M] infections = exp(spline * coefficient);
  matrix[K * W, M] passing;                  // drift and swing, by week
  matrix[K * W, M] log_expected;
  vector[K] reporting;
  vector[K] noise_factor;

  if (whitened) {
    target += dot_product(total_stretch, head(z_shared, S));
  }
  head(shared, S) ~ normal(prior_mean, prior_sd);
  mobility_effect ~ normal(0, 0.5);
  common_level ~ normal(0, 2);
  coefficient[anchor] - group_level ~ normal(common_level, scale[3]);
  common_growth[1] ~ normal(0, first_growth_sd);
  tail(common_growth, L - 2) - common_persistence * head(common_growth, L - 2) ~ normal(common_push, scale[2]);
  own_growth[1] ~ normal(0, first_growth_sd);
  to_vector(diag_post_multiply(own_growth[2:(L - 1)] - own_persistence * own_growth[1:(L - 2)] + pull,
                               inv(liveliness))) ~ normal(0, scale[1]);

  for (k in 1:K) {
    vector[2 * W] own = segment(shared, S + L + 2 + 2 * W * (k - 1), 2 * W);
    vector[W - 1] common_drift = segment(own, 2, W - 1);
    // Passing swings in every region at once: a holiday in the laboratories, a heat wave.
    vector[W] swing = tail(own, W);
    matrix[W, M] drift = block(theta, L + W * (k - 1) + 1, 1, W, M);
    matrix[W - 1, M] change = drift[2:W] - drift[1:(W - 1)];
    reporting[k] = own[1];
    noise_factor[k] = scale[4 * k + 3];
    passing[(W * (k - 1) + 1):(W * k)] = drift + rep_matrix(swing, M) + rep_matrix(base[k], W);

    drift[W] ~ normal(0, base_sd[k]);
    to_vector(change - drift_persistence[k] * append_row(rep_row_vector(0, M), change[1:(W - 2)])
              - rep_matrix(common_drift, M)) ~ normal(0, scale[4 * k]);
    common_drift ~ normal(0, scale[4 * k + 1]);
    swing - swing_persistence[k] * append_row(0, head(swing, W - 1)) ~ normal(0, scale[4 * k + 2]);
  }
  for (m in 1:M) {
    vector[K * W] own = loading .* log(from_infections[m] * infections[:, m]);
    for (k in 1:K) {
      log_expected[(W * (k - 1) + 1):(W * k), m]
        = segment(own, W * (k - 1) + 1, W)
          + block(from_weeks[m], W * (k - 1) + 1, 1, W, W) * sub_col(passing, W * (k - 1) + 1, m, W);
    }
  }
  reporting ~ std_normal();
  counts ~ neg_binomial_2_log(to_vector(log_expected)[position] + log_exposure + reported_sd .* reporting[signal],
                              inv_square(noise .* noise_factor[signal]));
}
