// The log likelihood of NegBin2 counts with one dispersion, less a constant, and its two parts.

/**
 * The part that the expected counts do not change. Its log-gamma terms are the costly ones and depend on the
 * count alone, so they are taken once for each of the `distinct` counts, which occur `times` times.
 */
real negative_binomial_scale(real phi, data vector distinct, data vector times) {
  return dot_product(times, lgamma(distinct + phi)) + sum(times) * (phi * log(phi) - lgamma(phi));
}

real negative_binomial_fit(data vector counts, vector expected, real phi) {
  return dot_product(counts, log(expected)) - dot_product(counts + phi, log(expected + phi));
}

real negative_binomial_kernel(data vector counts, vector expected, real phi,
                              data vector distinct, data vector times) {
  return negative_binomial_scale(phi, distinct, times) + negative_binomial_fit(counts, expected, phi);
}
