/* Cholesky factors of a stack of small matrices, four at once. A factor is stored by rows, each of which
   ends in the reciprocal of its pivot. */

/* A row that is not free becomes that of the identity. Marks each matrix that is not positive definite. */
void prepare(int64_t count, int64_t n, const double *blocks, const double *diagonal, const uint8_t *is_free,
             V *factor, uint8_t *failed) {
  for (int64_t first = 0; first < count; first += 4, factor += n * (n + 1) / 2) {
    V *row = factor;
    for (int i = 0; i < n; row += ++i) {
      for (int lane = 0; lane < 4; lane++) {
        const int64_t k = first + lane < count ? first + lane : first;
        const double *given = blocks + (k * n + i) * n;
        for (int j = 0; j <= i; j++) row[j][lane] = is_free[k * n + i] & is_free[k * n + j] ? given[j] : i == j;
        row[i][lane] += is_free[k * n + i] ? diagonal[k * n + i] : 0;
      }
      V pivot = row[i] * all(1 + 1e-14);
      const V *above = factor;
      for (int j = 0; j < i; above += ++j) {
        V even = row[j], odd = all(0);
        int k = 0;
        for (; k + 1 < j; k += 2) even -= row[k] * above[k], odd -= row[k + 1] * above[k + 1];
        if (k < j) even -= row[k] * above[k];
        row[j] = (even + odd) * above[j];
        pivot -= row[j] * row[j];
      }
      for (int lane = 0; lane < 4 && first + lane < count; lane++) failed[first + lane] |= !(pivot[lane] > 0);
      row[i] = all(1) / v_sqrt(pivot);
    }
  }
}

void run(int64_t count, int64_t n, const V *factor, const double *given, double *out, double scale) {
  V x[n];
  for (int64_t first = 0; first < count; first += 4, given += 4 * n, out += 4 * n) {
    const int live = count - first < 4 ? count - first : 4;
    const int32_t places[] = {0, n, 2 * n, 3 * n};
    gather(x, given, places, 1, n, live);
    for (int i = 0; i < n; factor += ++i) {
      V sum = x[i];
      for (int j = 0; j < i; j++) sum -= factor[j] * x[j];
      x[i] = sum * factor[i];
      __builtin_prefetch(factor + n * n), __builtin_prefetch(factor + n * n + i / 2), __builtin_prefetch(factor + n * n + i);
    }
    const V *row = factor;
    for (int i = n - 1; i >= 0; i--) {
      row -= i + 1;
      const V solved = x[i] * row[i];
      for (int j = 0; j < i; j++) x[j] -= row[j] * solved;
      for (int lane = 0; lane < live; lane++) out[lane * n + i] = scale * solved[lane];
    }
  }
}
