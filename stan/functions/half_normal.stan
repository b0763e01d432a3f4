/**
 * The log of the half-normal quantile that matches the standard normal quantile u, and its log Jacobian.
 * A scale that the data barely measure is normal in u, where its log has a long tail that slows NUTS.
 */
vector log_half_normal_quantile(real u) {
  real q = -inv_Phi(Phi(-u) / 2);
  return [log(q), (square(q) - square(u)) / 2 - log(q)]';
}
