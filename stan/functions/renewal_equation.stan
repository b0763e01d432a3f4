/**
 * Daily infections, as shares of the population, from the renewal equation.
 *
 * seed: infections on each of the first `seed_days` days.
 * effect: by day, the mobility covariates times their coefficients.
 * susceptible_effect: the coefficient of the susceptible share.
 * generation: the generation interval, longest lag first.
 * logistic: R = R0 * 2 * logistic(-effects) if 1, R0 * exp(-effects) if 0.
 */
vector renewal_equation(real seed, int seed_days, real r0, vector effect, real susceptible_effect,
                        data vector generation, int logistic) {
  int days = rows(effect);
  int lags = rows(generation);
  // Both links are 1 / (ceiling + exp(shifted + ...)), which keeps the loop short.
  real ceiling = logistic * 0.5 / r0;
  vector[days] shifted = effect - log((1 + logistic) * r0);
  vector[lags + days] infections = rep_vector(0, lags + days);
  real susceptible = 1 - seed_days * seed;
  real feedback = susceptible_effect;
  infections[(lags + 1):(lags + seed_days)] = rep_vector(seed, seed_days);
  for (t in (seed_days + 1):days) {
    real today = susceptible * dot_product(segment(infections, t, lags), generation)
                 / (ceiling + exp(fma(susceptible, feedback, shifted[t])));
    infections[lags + t] = today;
    susceptible -= today;
  }
  return tail(infections, days);
}
