/** The skew-normal density with unit scale and skewness k, at z. */
vector skew_normal_curve(vector z, vector k) {
  return exp(-0.5 * square(z)) .* erfc(-sqrt(0.5) * (k .* z)) / sqrt(2 * pi());
}

/**
 * Each region's C and A, from two coordinates that its counts measure directly. Before the peak, counts fix
 * the curve's level and slope and little else, which in terms of C and A is a thin, bent ridge.
 *
 *  level  the mean log of the curve on the `anchors`, days spread over the region's deaths
 *  slope  about the slope of its log on the day `middle`; where this is zero, `middle` is the curve's mean
 *
 * Returns the columns log C, A and dA / d slope, which is the Jacobian. The approximation shapes only the
 * coordinates: the change of variables is exact.
 */
matrix place_curves(vector level, vector slope, vector b, vector k, data vector middle, data matrix anchors) {
  // With a hyperbola in place of the inverse Mills ratio, the place of a given slope solves a quadratic.
  vector[rows(k)] k2 = square(k);
  vector[rows(k)] y = slope .* b;
  vector[rows(k)] root = sqrt(square(y) .* k2 + 8 / pi() * (1 + k2));
  vector[rows(k)] a = middle + b .* (y .* (1 + 0.5 * k2) - 0.5 * k .* root) ./ (1 + k2);
  vector[rows(k)] shift = square(b) .* (1 + 0.5 * k2 .* (1 - k .* y ./ root)) ./ (1 + k2);
  vector[rows(k)] log_c = level + log(b);
  for (i in 1:cols(anchors)) {
    log_c -= log(skew_normal_curve((anchors[:, i] - a) ./ b, k)) / cols(anchors);
  }
  return append_col(append_col(log_c, a), shift);
}
