// The plain twin of renewal.stan: the equations of Avelar et al. (2021) as they are written, with no regard
// for speed. Tests compare the two, and the benchmark takes this one as its baseline. No fit uses it.
data {
  int<lower=1> M;
  int<lower=1> T;
  array[M] int<lower=1> start;
  array[M] int<upper=T> end;
  int<lower=1> seed_days;
  vector[M] population;
  vector[M] fatality_ratio;
  array[T, M] row_vector[6] mobility;
  vector[T] generation;
  vector[T] infection_to_death;
  array[T, M] int<lower=-1> deaths;  // -1 outside the likelihood
  array[T, M] int<lower=-1> cases;
  int<lower=0, upper=1> logistic;
  int<lower=0, upper=1> with_susceptible;
  int<lower=0, upper=1> with_overestimate;
  real tau_rate;
  real kappa_sd;
  real r0_mean;
  real alpha_sd;
  real gamma_sd;
  real phi_sd;
  real noise_sd;
  real overestimate_mean;
  real overestimate_sd;
}
parameters {
  real<lower=0> gamma;
  real<lower=0> kappa;
  real<lower=0> tau;
  real<lower=0> phi;
  vector[6 + with_susceptible] alpha;
  vector<lower=0>[M] y;
  vector<lower=0>[M] noise;
  vector<lower=0>[M * with_overestimate] overestimate;
  vector<lower=0>[M] r0;
  matrix[6 + with_susceptible, M] alpha_region;
}
model {
  tau ~ exponential(tau_rate);
  y ~ exponential(1 / tau);
  kappa ~ normal(0, kappa_sd);
  r0 ~ normal(r0_mean, kappa);
  target += -M * log(Phi(r0_mean / kappa));  // R0 is cut off at zero
  alpha ~ normal(0, alpha_sd);
  gamma ~ normal(0, gamma_sd);
  to_vector(alpha_region) ~ normal(0, gamma);
  phi ~ normal(0, phi_sd);
  noise ~ normal(1, noise_sd);
  overestimate ~ normal(overestimate_mean, overestimate_sd);

  for (m in 1:M) {
    vector[T] c = rep_vector(0, T);
    for (t in start[m]:end[m]) {
      vector[t - 1] before = reverse(c[1:(t - 1)]);  // before[s] is c[t - s]
      if (t < start[m] + seed_days) {
        c[t] = y[m];
      } else {
        real S = 1 - sum(before) / population[m];
        real effect = mobility[t, m] * (alpha[1:6] + alpha_region[1:6, m]);
        if (with_susceptible) {
          effect += S * (alpha[7] + alpha_region[7, m]);
        }
        real R = r0[m] * (logistic ? 2 * inv_logit(-effect) : exp(-effect));
        c[t] = S * R * sum(before .* generation[1:(t - 1)]);
      }
      real d = fatality_ratio[m] * noise[m] * sum(before .* infection_to_death[1:(t - 1)]);
      if (deaths[t, m] >= 0) {
        deaths[t, m] ~ neg_binomial_2(d, phi);
      }
      if (cases[t, m] >= 0) {
        cases[t, m] ~ neg_binomial_2(with_overestimate ? c[t] / overestimate[m] : c[t], phi);
      }
    }
  }
}
