// A change of variables from standard normals to a normal approximation whose widths follow the model's
// log scales, which are the first shared parameters. covid_assets/sampling/whitening.py makes the data.
// The log Jacobian is dot_product(total_stretch, the scales' offsets).

/** The shared parameters, less their centre. The first cols(stretch) of z are the scales' own offsets. */
vector whiten_shared(vector z, data matrix root, data matrix stretch) {
  return root * (exp(stretch * head(z, cols(stretch))) .* z);
}

/** The regions' parameters, a column each, less their centre, given whiten_shared's result. */
matrix whiten_blocks(matrix z, vector shared, data array[] matrix root, data matrix shift, data matrix stretch) {
  matrix[rows(z), cols(z)] wide = to_matrix(exp(stretch * head(shared, cols(stretch))), rows(z), cols(z)) .* z;
  matrix[rows(z), cols(z)] own;
  for (m in 1:cols(z)) {
    own[:, m] = root[m] * wide[:, m];
  }
  return own + to_matrix(shift * shared, rows(z), cols(z));
}
