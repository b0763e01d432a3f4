// The renewal family of Avelar et al. (2021), after Flaxman et al. (2020).
// plain_renewal.stan is the same posterior, written straight from the equations.
// Only fitted days are computed here; forecasts are made from the draws.
functions {
  #include functions/renewal_equation.stan
  #include functions/convolution.stan
  #include functions/negative_binomial.stan
  #include functions/conditional_normal.stan
  #include functions/half_normal.stan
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

  // Changes of variables, which speed the sampler up and leave the posterior as it is. There is one
  // chart for each mode that matters. A point z stands for a point in every chart, and its density is
  // the sum of theirs, each weighted by the share of that point which the chart claims. So the modes
  // are folded onto one another, and no chain has to cross between them.
  int<lower=1> C;
  int<lower=9> D;                              // parameters of a region
  array[C, M] vector[D] centre;
  matrix[C, D * M] claim_slope;                // shares are the softmax of a linear function
  vector[C] claim_intercept;

  int<lower=0, upper=1> rescaled;              // by log_half_normal_quantile and conditional_normal
  vector[2] log_scale_units;
  array[C, M] vector[D] slope;
  array[C, M] matrix[D, D] curvature;

  int<lower=0, upper=1> straightened;
  array[C] matrix[6 + with_susceptible, M] typical;
  array[C] matrix[6 + with_susceptible, M] slack;
  int<lower=0> bends;
  array[C, M] matrix[D, bends] bend_directions;
  array[C, M] matrix[bends * D, D] bend_forms;
  real<lower=0> fade_below;
}
transformed data {
  int K = 6 + with_susceptible;
  int r0_row = D - K;
  int T = sum(days);
  int with_cases = max(position) > T;
  array[M] int last = cumulative_sum(days);
  vector[generation_days] generation_reversed = reverse(generation);
  int block_days = 24;
  int block_count = (death_days + block_days - 1) %/% block_days + 1;
  array[block_count] matrix[block_days, block_days] death_blocks
    = convolution_blocks(infection_to_death, block_days, block_count);
  array[C] matrix[D, M] centres;
  for (c in 1:C) {
    for (m in 1:M) {
      centres[c, :, m] = centre[c, m];
    }
  }
}
parameters {
  vector[2] z_scales;
  real log_tau;
  real log_phi;
  vector[K] z_shared;
  matrix[D, M] z;
}
transformed parameters {
  vector[2] log_scales = z_scales;             // of gamma and kappa
  // By chart, a column a region: log y, log noise, [log overestimate], log R0, then its total
  // coefficients, which are the shared alphas plus its own.
  array[C] matrix[D, M] chart_theta;
  array[C] vector[K] chart_alpha;
  vector[C] chart_log_density;
  {
    real shared_log_density = log_tau + log_phi;
    if (rescaled) {
      for (i in 1:2) {
        vector[2] scale = log_half_normal_quantile(z_scales[i]);
        log_scales[i] = log_scale_units[i] + scale[1];
        shared_log_density += scale[2];
      }
    }
    real gamma = exp(log_scales[1]);
    real kappa = exp(log_scales[2]);
    real tau = exp(log_tau);
    real phi = exp(log_phi);
    shared_log_density += sum(log_scales) + exponential_lpdf(tau | tau_rate) + normal_lpdf(phi | 0, phi_sd)
                          + normal_lpdf(gamma | 0, gamma_sd) + normal_lpdf(kappa | 0, kappa_sd);
    // A small gamma ties the regions together, and then bending each its own way does more harm than good.
    real strength = fade_below > 0 ? tanh(gamma / fade_below) : 1;

    for (c in 1:C) {
      matrix[D, M] theta = z;
      vector[K] alpha = z_shared;
      real log_density = shared_log_density;
      if (rescaled) {
        matrix[D + 1, M + 1] mapped = conditional_normal(z_shared, z, gamma, alpha_sd, log(r0_mean),
                                                         kappa / r0_mean, centre[c], slope[c], curvature[c]);
        theta = mapped[1:D, 1:M];
        alpha = mapped[(r0_row + 1):D, M + 1];
        log_density += sum(mapped[D + 1]);
      }
      matrix[K, M] unbent = theta[(r0_row + 1):D];
      matrix[D, M] away = strength * (theta - centres[c]);
      if (bends) {
        for (m in 1:M) {
          away[:, m] += bend(away[:, m], bend_directions[c, m], bend_forms[c, m]);
        }
      }
      if (straightened) {
        matrix[K + 1, M] straight = straighten(away[(r0_row + 1):D], with_overestimate * away[3],
                                               centres[c, (r0_row + 1):D], typical[c], slack[c],
                                               with_overestimate);
        away[(r0_row + 1):D] = straight[1:K];
        log_density += sum(straight[K + 1]);
      }
      theta = centres[c] + away / strength;
      matrix[K, M] coefficient = theta[(r0_row + 1):D];
      if (rescaled) {
        // The shared alphas follow the regions, or a small gamma would hold the regions back.
        alpha += (coefficient - unbent) * rep_vector(1.0 / M, M);
      }
      if (C > 1) {
        log_density += log_softmax(claim_slope * to_vector(theta) + claim_intercept)[c];
      }

      // The model itself.
      vector[M] y = exp(theta[1]');
      vector[M] noise = exp(theta[2]');
      vector[M] overestimate = with_overestimate ? exp(theta[3]') : rep_vector(1, M);
      vector[M] r0 = exp(theta[r0_row]');
      vector[(1 + with_cases) * T] expected;
      for (m in 1:M) {
        int first = last[m] - days[m] + 1;
        vector[days[m]] infections
          = renewal_equation(y[m] / population[m], seed_days, r0[m],
                             mobility[first:last[m]] * coefficient[1:6, m],
                             with_susceptible * coefficient[K, m], generation_reversed, logistic);
        expected[first:last[m]]
          = (population[m] * fatality_ratio[m] * noise[m]) * convolve(infections, death_blocks);
        if (with_cases) {
          expected[(T + first):(T + last[m])] = (population[m] / overestimate[m]) * infections;
        }
      }
      log_density += sum(theta[1:r0_row])
                     + exponential_lpdf(y | 1 / tau)
                     + normal_lpdf(noise | 1, noise_sd)
                     + normal_lpdf(r0 | r0_mean, kappa) - M * log(Phi(r0_mean / kappa))
                     + normal_lpdf(alpha | 0, alpha_sd)
                     + normal_lpdf(to_vector(coefficient - rep_matrix(alpha, M)) | 0, gamma)
                     + negative_binomial_kernel(counts, expected[position], phi, distinct_counts, distinct_times);
      if (with_overestimate) {
        log_density += normal_lpdf(overestimate | overestimate_mean, overestimate_sd);
      }
      chart_theta[c] = theta;
      chart_alpha[c] = alpha;
      chart_log_density[c] = log_density;
    }
  }
}
model {
  target += log_sum_exp(chart_log_density);
}
