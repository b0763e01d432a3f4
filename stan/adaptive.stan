// `adaptive`: log infections follow a spline whose weekly growth is a damped random walk, partly shared
// between regions; deaths follow infections by a learned delay and a drifting ratio. Counts enter as totals
// of seven days, each with the share of it that had been reported. Forecasts are made from the draws.
functions {
  #include functions/whitening.stan
}
data {
  int<lower=1> M;                          // regions
  int<lower=3> L;                          // spline coefficients, a week apart
  int<lower=1> T;                          // days of infections
  int<lower=2> WC;                         // weeks of cases
  int<lower=3> WD;                         // weeks of deaths
  matrix[T, L] spline;
  matrix[WC + 3 * WD, T] delays;           // to weeks of cases, then of deaths: usual, early and late
  row_vector[M] level;                     // a rough log of daily infections, about which the spline moves
  real log_ratio;                          // a rough log of deaths over infections
  vector<lower=0, upper=1>[M] with_cases;  // deaths alone cannot tell their delay, ratio or elasticity from growth
  row_vector[M] log_toll;                  // log of the deaths that `level` brings, over a heavy toll
  matrix[L - 2, M] mobility_change;

  int<lower=1> N;                          // weekly counts
  array[N] int<lower=0> counts;
  array[N] int<lower=1> position;          // in the regions' weeks of cases, followed by those of deaths
  array[N] int<lower=1, upper=2> signal;
  vector[N] log_reported;                  // log of the days' worth reported so far
  vector<lower=0>[N] reported_sd;          // and its uncertainty, one draw of which all regions share
  vector<lower=0>[N] noise;                // the region's own coefficient of variation

  // Normal priors of the first H shared parameters, of which S are logs of scales; they are named below.
  int<lower=13, upper=13> H;
  int<lower=8, upper=8> S;
  vector[H] prior_mean;
  vector<lower=0>[H] prior_sd;
  real<lower=0, upper=1> growth_persistence;
  real<lower=0, upper=1> drift_persistence;
  real<lower=0, upper=1> case_swing_persistence;
  real<lower=0> restraint;

  int<lower=0, upper=1> whitened;
  vector[H + (L - 2) + (WD - 1) + WC + WD] shared_centre;
  matrix[rows(shared_centre), rows(shared_centre)] shared_root;
  matrix[rows(shared_centre), S] shared_stretch;
  matrix[L + WD + 1, M] block_centre;
  array[M] matrix[L + WD + 1, L + WD + 1] block_root;
  matrix[(L + WD + 1) * M, rows(shared_centre)] block_shift;
  matrix[(L + WD + 1) * M, S] block_stretch;
  vector[S] total_stretch;
}
parameters {
  vector[rows(shared_centre)] z_shared;
  matrix[L + WD + 1, M] z;
}
transformed parameters {
  vector[rows(shared_centre)] shared = z_shared;
  // A column a region: the spline's coefficients, the log ratio by week, and the delay.
  matrix[L + WD + 1, M] theta = z;
  if (whitened) {
    vector[rows(shared_centre)] away = whiten_shared(z_shared, shared_root, shared_stretch);
    shared = shared_centre + away;
    theta = block_centre + whiten_blocks(z, away, block_root, block_shift, block_stretch);
  }
}
model {
  real growth_sd = exp(shared[1]);
  real common_growth_sd = exp(shared[2]);
  real drift_sd = exp(shared[3]);
  real common_drift_sd = exp(shared[4]);
  vector[2] noise_factor = exp(shared[5:6]);   // of cases, then of deaths, as are the next two
  vector[2] swing_sd = exp(shared[7:8]);
  vector[2] reporting = shared[9:10];
  real elasticity = shared[11];
  real common_delay = shared[12];
  real mobility_effect = shared[13];
  vector[L - 2] common_growth = segment(shared, H + 1, L - 2);
  vector[WD - 1] common_drift = segment(shared, H + L - 1, WD - 1);
  // Passing swings in every region at once: a holiday in the laboratories, a heat wave.
  vector[WC] case_swing = segment(shared, H + L + WD - 2, WC);
  vector[WD] death_swing = tail(shared, WD);

  matrix[L, M] coefficient = theta[1:L];
  matrix[WD, M] ratio = theta[(L + 1):(L + WD)];
  row_vector[M] delay = theta[L + WD + 1];
  matrix[L - 1, M] growth = coefficient[2:L] - coefficient[1:(L - 1)];
  matrix[WD - 1, M] drift = ratio[2:WD] - ratio[1:(WD - 1)];
  matrix[L - 2, M] growth_pull
    = rep_matrix(common_growth, M) + mobility_effect * mobility_change
      - restraint * log1p_exp(coefficient[2:(L - 1)] + rep_matrix(log_toll, L - 2));

  matrix[WC + 3 * WD, M] delayed = log(delays * exp(spline * coefficient));
  matrix[WD, M] late_over_early = block(delayed, WC + 2 * WD + 1, 1, WD, M) - block(delayed, WC + WD + 1, 1, WD, M);
  matrix[WD, M] fatal = block(delayed, WC + 1, 1, WD, M) + diag_post_multiply(late_over_early, with_cases' .* delay / 2);
  vector[(WC + WD) * M] log_expected = append_row(
    to_vector(delayed[1:WC] + rep_matrix(level, WC) + rep_matrix(case_swing, M)),
    to_vector(fatal + diag_post_multiply((elasticity - 1) * fatal + ratio, with_cases)
              + rep_matrix(level + log_ratio, WD) + rep_matrix(death_swing, M)));

  if (whitened) {
    target += dot_product(total_stretch, head(z_shared, S));
  }
  head(shared, H) ~ normal(prior_mean, prior_sd);
  coefficient[L - 2] ~ normal(0, 2.5);
  growth[1] ~ normal(0, 0.4);
  common_growth ~ normal(0, common_growth_sd);
  to_vector(growth[2:(L - 1)] - growth_persistence * growth[1:(L - 2)] - growth_pull) ~ normal(0, growth_sd);
  ratio[WD] ~ std_normal();
  common_drift ~ normal(0, common_drift_sd);
  to_vector(drift - drift_persistence * append_row(rep_row_vector(0, M), drift[1:(WD - 2)])
            - rep_matrix(common_drift, M)) ~ normal(0, drift_sd);
  delay ~ normal(common_delay, 0.4);
  case_swing - case_swing_persistence * append_row(0, head(case_swing, WC - 1)) ~ normal(0, swing_sd[1]);
  death_swing ~ normal(0, swing_sd[2]);
  counts ~ neg_binomial_2_log(log_expected[position] + log_reported + reported_sd .* reporting[signal],
                              inv_square(noise .* noise_factor[signal]));
}
