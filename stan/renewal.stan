// The renewal family of Avelar et al. (2021), after Flaxman et al. (2020).
// tests/renewal/plain_renewal.stan is the same posterior, written straight from the equations.
// Only fitted days are computed here; forecasts are made from the draws.
functions {
  #include functions/renewal_equation.stan
  #include functions/convolution.stan
  #include functions/negative_binomial.stan
  #include functions/conditional_normal.stan
  #include functions/straighten.stan
}
data {
  int<lower=1> M;                              // regions
  array[M] int<lower=1> days;                  // of each, from its own start; laid end to end below
  int<lower=1> seed_days;
  vector<lower=0>[M] population;
  vector<lower=0>[M] fatality_ratio;
  matrix[sum(days), 6] mobility;
  int<lower=1> generation_days;
  vector<lower=0>[generation_days] generation;
  int<lower=1> death_days;
  vector<lower=0>[death_days] infection_to_death;

  int<lower=0, upper=1> logistic;
  int<lower=0, upper=1> with_susceptible;      // the susceptible share is a covariate
  int<lower=0, upper=1> with_overestimate;

  int<lower=1> N;                              // observations
  array[N] int<lower=1> position;              // in all regions' daily deaths, followed by their cases
  vector<lower=0>[N] counts;
  int<lower=1> U;
  vector<lower=0>[U] distinct_counts;
  vector<lower=1>[U] distinct_times;

  real<lower=0> tau_rate;
  real<lower=0> kappa_sd;
  real<lower=0> r0_mean;
  real<lower=0> alpha_sd;
  real<lower=0> gamma_sd;
  real<lower=0> phi_sd;
  real<lower=0> noise_sd;
  real<lower=0> overestimate_mean;
  real<lower=0> overestimate_sd;

  // Changes of variables, which speed the sampler up and leave the posterior as it is.
  int<lower=0, upper=1> rescaled;              // by conditional_normal
  int<lower=0, upper=1> straightened;          // by straighten
  int<lower=0> bends;                          // directions of bend
  int<lower=9> D;                              // parameters of a region
  array[M] vector[D] centre;
  array[M] vector[D] slope;
  array[M] matrix[D, D] curvature;
  matrix[6 + with_susceptible, M] typical;
  matrix[6 + with_susceptible, M] slack;
  array[M] matrix[D, bends] bend_directions;
  array[M] matrix[bends * D, D] bend_forms;
}
transformed data {
  int K = 6 + with_susceptible;
  int T = sum(days);
  int with_cases = max(position) > T;
  array[M] int last = cumulative_sum(days);
  vector[generation_days] generation_reversed = reverse(generation);
  matrix[D, M] centres;
  for (m in 1:M) {
    centres[:, m] = centre[m];
  }
  int block_days = 24;
  int block_count = (death_days + block_days - 1) %/% block_days + 1;
  array[block_count] matrix[block_days, block_days] death_blocks
    = convolution_blocks(infection_to_death, block_days, block_count);
}
parameters {
  real log_gamma;
  real log_kappa;
  real log_tau;
  real log_phi;
  vector[K] z_shared;
  matrix[D, M] z;
}
transformed parameters {
  // A column a region: log y, log noise, [log overestimate], log R0, then its total coefficients, which
  // are the shared alphas plus its own.
  matrix[D, M] theta = z;
  vector[K] alpha = z_shared;
  real log_jacobian = 0;
  if (rescaled) {
    matrix[D + 1, M + 1] mapped = conditional_normal(z_shared, z, exp(log_gamma), alpha_sd, log(r0_mean),
                                                     exp(log_kappa) / r0_mean, centre, slope, curvature);
    theta = mapped[1:D, 1:M];
    alpha = mapped[(D - K + 1):D, M + 1];
    log_jacobian += sum(mapped[D + 1]);
  }
  {
    matrix[K, M] trial = theta[(D - K + 1):D];
    if (bends) {
      for (m in 1:M) {
        theta[:, m] += bend(theta[:, m] - centre[m], bend_directions[m], bend_forms[m]);
      }
    }
    if (straightened) {
      matrix[K + 1, M] straight
        = straighten(theta[(D - K + 1):D], with_overestimate * (theta[3] - centres[3]),
                     centres[(D - K + 1):D], typical, slack, with_overestimate);
      theta[(D - K + 1):D] = straight[1:K];
      log_jacobian += sum(straight[K + 1]);
    }
    if (rescaled) {
      // The shared alphas follow the regions, or a small gamma would hold the regions back.
      alpha += (theta[(D - K + 1):D] - trial) * rep_vector(1.0 / M, M);
    }
  }
}
model {
  real gamma = exp(log_gamma);
  real kappa = exp(log_kappa);
  real tau = exp(log_tau);
  real phi = exp(log_phi);
  matrix[K, M] coefficient = theta[(D - K + 1):D];
  vector[M] y = exp(theta[1]');
  vector[M] noise = exp(theta[2]');
  vector[M] overestimate = with_overestimate ? exp(theta[3]') : rep_vector(1, M);
  vector[M] r0 = exp(theta[D - K]');
  vector[(1 + with_cases) * T] expected;

  target += log_jacobian;
  target += log_gamma + log_kappa + log_tau + log_phi + sum(theta[1:(D - K)]);  // Jacobians of exp
  tau ~ exponential(tau_rate);
  y ~ exponential(1 / tau);
  kappa ~ normal(0, kappa_sd);
  r0 ~ normal(r0_mean, kappa);
  target += -M * log(Phi(r0_mean / kappa));
  alpha ~ normal(0, alpha_sd);
  gamma ~ normal(0, gamma_sd);
  to_vector(coefficient - rep_matrix(alpha, M)) ~ normal(0, gamma);
  phi ~ normal(0, phi_sd);
  noise ~ normal(1, noise_sd);
  if (with_overestimate) {
    overestimate ~ normal(overestimate_mean, overestimate_sd);
  }

  for (m in 1:M) {
    int first = last[m] - days[m] + 1;
    vector[days[m]] infections
      = renewal_equation(y[m] / population[m], seed_days, r0[m], mobility[first:last[m]] * coefficient[1:6, m],
                         with_susceptible * coefficient[K, m], generation_reversed, logistic);
    expected[first:last[m]] = (population[m] * fatality_ratio[m] * noise[m]) * convolve(infections, death_blocks);
    if (with_cases) {
      expected[(T + first):(T + last[m])] = (population[m] / overestimate[m]) * infections;
    }
  }
  target += negative_binomial_kernel(counts, expected[position], phi, distinct_counts, distinct_times);
}
