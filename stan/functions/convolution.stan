/**
 * Cuts the band of a convolution matrix into square blocks of `size` days, so that convolving costs a
 * few small matrix products and grows linearly with the days. kernel[s] is the weight of lag s >= 1.
 */
array[] matrix convolution_blocks(vector kernel, int size, int count) {
  array[count] matrix[size, size] blocks;
  vector[(count + 1) * size] padded = rep_vector(0, (count + 1) * size);
  padded[(size + 1):(size + rows(kernel))] = kernel;
  for (b in 1:count) {
    for (j in 1:size) {
      blocks[b, :, j] = segment(padded, b * size + 1 - j, size);
    }
  }
  return blocks;
}

/** result[t] = sum over s >= 1 of x[t - s] * kernel[s], given the kernel's `convolution_blocks`. */
vector convolve(vector x, data array[] matrix blocks) {
  int size = rows(blocks[1]);
  int columns = (rows(x) + size - 1) %/% size;
  vector[size * columns] padded = append_row(x, rep_vector(0, size * columns - rows(x)));
  vector[size * columns] result = to_vector(blocks[1] * to_matrix(padded, size, columns));
  // CmdStan's C++ has no min() of a size and an int.
  int depth = num_elements(blocks[:, 1, 1]);
  for (b in 2:min(depth, columns)) {
    int reach = columns - b + 1;
    result[((b - 1) * size + 1):(size * columns)]
      += to_vector(blocks[b] * to_matrix(head(padded, size * reach), size, reach));
  }
  return head(result, rows(x));
}
