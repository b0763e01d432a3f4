/**
 * The log likelihood of NegBin2 counts with one dispersion, less a constant.
 *
 * The log-gamma terms are the costly ones and depend on the count alone, so they are taken once for each
 * of the `distinct` counts, which occur `times` times.
 */
real negative_binomial_kernel(data vector counts, vector expected, real phi,
                              data vector distinct, data vector times) {
  return dot_product(times, lgamma(distinct + phi)) + rows(counts) * (phi * log(phi) - lgamma(phi))
         + dot_product(counts, log(expected)) - dot_product(counts + phi, log(expected + phi));
}
