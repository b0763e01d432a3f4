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

  int<lower=1> N;                              // observations, region after region
  array[M] int<lower=1> observations;
  array[N] int<lower=1> position;              // in the region's daily deaths, followed by its cases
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
  // Modes that differ only region by region are folded in the same way within one chart, which has a
  // piece for each mode of each region: one more mode then costs one more region, and not a whole gradient.
  int<lower=1> C;
  array[M] int<lower=1> pieces;                // of each region; laid end to end below
  int<lower=M, upper=(C > 1 ? M : sum(pieces))> P;
  int<lower=9> D;                              // parameters of a region
  array[C, P] vector[D] centre;
  matrix[C, D * P] claim_slope;                // shares are the softmax of a linear function
  vector[C] claim_intercept;
  matrix[P, D] piece_slope;                    // and likewise among a region's pieces
  vector[P] piece_intercept;

  int<lower=0, upper=1> rescaled;              // by log_half_normal_quantile and conditional_normal
  vector[2] log_scale_units;
  array[C, P] vector[D] slope;
  array[C, P] matrix[D, D] curvature;

  int<lower=0, upper=1> straightened;
  array[C] matrix[6 + with_susceptible, P] typical;
  array[C] matrix[6 + with_susceptible, P] slack;
  int<lower=0> bends;
  array[C, P] matrix[D, bends] bend_directions;
  array[C, P] matrix[bends * D, D] bend_forms;
  real<lower=0> fade_below;
}
transformed data {
  int K = 6 + with_susceptible;
  int r0_row = D - K;
  array[M] int last_day = cumulative_sum(days);
  array[M] int last_observation = cumulative_sum(observations);
  array[M] int last_piece = cumulative_sum(pieces);
  array[P] int region;
  array[P] int leads;
  vector[P] followed;
  for (m in 1:M) {
    for (k in 1:pieces[m]) {
      int p = last_piece[m] - pieces[m] + k;
      region[p] = m;
      leads[p] = k == 1;
      followed[p] = pieces[m] == 1 ? 1.0 / M : 0.0;
    }
  }
  vector[generation_days] generation_reversed = reverse(generation);
  int block_days = 24;
  int block_count = (death_days + block_days - 1) %/% block_days + 1;
  array[block_count] matrix[block_days, block_days] death_blocks
    = convolution_blocks(infection_to_death, block_days, block_count);
  array[C] matrix[D, P] centres;
  for (c in 1:C) {
    for (p in 1:P) {
      centres[c, :, p] = centre[c, p];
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
  // By chart, a column a piece: log y, log noise, [log overestimate], log R0, then its total
  // coefficients, which are the shared alphas plus its own.
  array[C] matrix[D, P] chart_theta;
  array[C] vector[K] chart_alpha;
  array[C] vector[P] chart_piece_log_density;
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
                          + normal_lpdf(gamma | 0, gamma_sd) + normal_lpdf(kappa | 0, kappa_sd)
                          - M * log(Phi(r0_mean / kappa))  // R0 is cut off at zero
                          + negative_binomial_scale(phi, distinct_counts, distinct_times);
    // A small gamma ties the regions together, and then bending each its own way does more harm than good.
    real strength = fade_below > 0 ? tanh(gamma / fade_below) : 1;

    for (c in 1:C) {
      matrix[D, P] theta = z[:, region];
      vector[K] alpha = z_shared;
      real log_density = shared_log_density;
      vector[P] log_jacobian = rep_vector(0, P);
      if (rescaled) {
        matrix[D + 1, P + 1] mapped
          = conditional_normal(z_shared, theta, gamma, alpha_sd, log(r0_mean), kappa / r0_mean, leads,
                               centre[c], slope[c], curvature[c]);
        theta = mapped[1:D, 1:P];
        alpha = mapped[(r0_row + 1):D, P + 1];
        log_jacobian = mapped[D + 1, 1:P]';
        log_density += mapped[D + 1, P + 1];
      }
      matrix[K, P] unbent = theta[(r0_row + 1):D];
      matrix[D, P] away = strength * (theta - centres[c]);
      if (bends) {
        for (p in 1:P) {
          away[:, p] += bend(away[:, p], bend_directions[c, p], bend_forms[c, p]);
        }
      }
      if (straightened) {
        matrix[K + 2, P] straight
          = straighten(away[r0_row], away[(r0_row + 1):D], with_overestimate * away[3],
                       centres[c, (r0_row + 1):D], typical[c], slack[c], with_overestimate);
        away[r0_row:D] = straight[1:(K + 1)];
        log_jacobian += straight[K + 2]';
      }
      theta = centres[c] + away / strength;
      matrix[K, P] coefficient = theta[(r0_row + 1):D];
      if (rescaled) {
        // The shared alphas follow the regions of one piece, or a small gamma would hold the regions back.
        alpha += (coefficient - unbent) * followed;
      }
      if (C > 1) {
        log_density += log_softmax(claim_slope * to_vector(theta) + claim_intercept)[c];
      }

      // The model itself.
      vector[P] y = exp(theta[1]');
      vector[P] noise = exp(theta[2]');
      vector[P] overestimate = with_overestimate ? exp(theta[3]') : rep_vector(1, P);
      vector[P] r0 = exp(theta[r0_row]');
      vector[P] piece_log_density;
      log_density += normal_lpdf(alpha | 0, alpha_sd);
      for (m in 1:M) {
        int first_day = last_day[m] - days[m] + 1;
        int first_observation = last_observation[m] - observations[m] + 1;
        int first_piece = last_piece[m] - pieces[m] + 1;
        for (p in first_piece:last_piece[m]) {
          vector[days[m]] infections
            = renewal_equation(y[p] / population[m], seed_days, r0[p],
                               mobility[first_day:last_day[m]] * coefficient[1:6, p],
                               with_susceptible * coefficient[K, p], generation_reversed, logistic);
          vector[2 * days[m]] expected
            = append_row((population[m] * fatality_ratio[m] * noise[p]) * convolve(infections, death_blocks),
                         (population[m] / overestimate[p]) * infections);
          real own = log_jacobian[p] + sum(theta[1:r0_row, p])
                     + exponential_lpdf(y[p] | 1 / tau)
                     + normal_lpdf(noise[p] | 1, noise_sd)
                     + normal_lpdf(r0[p] | r0_mean, kappa)
                     + normal_lpdf(coefficient[:, p] | alpha, gamma)
                     + negative_binomial_fit(counts[first_observation:last_observation[m]],
                                             expected[position[first_observation:last_observation[m]]], phi);
          if (with_overestimate) {
            own += normal_lpdf(overestimate[p] | overestimate_mean, overestimate_sd);
          }
          if (pieces[m] > 1) {
            own += log_softmax(piece_slope[first_piece:last_piece[m]] * theta[:, p]
                               + piece_intercept[first_piece:last_piece[m]])[p - first_piece + 1];
          }
          piece_log_density[p] = own;
        }
        log_density += log_sum_exp(piece_log_density[first_piece:last_piece[m]]);
      }
      chart_piece_log_density[c] = piece_log_density;
      chart_theta[c] = theta;
      chart_alpha[c] = alpha;
      chart_log_density[c] = log_density;
    }
  }
}
model {
  target += log_sum_exp(chart_log_density);
}
