// The value whose quantile under its prior is that of `score` under a standard normal, which is then the score's
// prior. A positive parameter that the data barely measure has a long tail in its log, and none in its score.

vector exponential_from_score(vector score, real mean) {
  return -mean * log(Phi(-score));
}

vector positive_normal_from_score(vector score, data vector mu, data vector sigma) {
  return mu - sigma .* inv_Phi(Phi(-score) .* Phi(mu ./ sigma));
}
