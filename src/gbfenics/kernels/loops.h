/* What every kernel shares. A vector V holds one number of each of four cells. The compiler splits it on a
   processor with narrower vectors. */
#include <math.h>
#include <stdint.h>

typedef double V __attribute__((vector_size(32)));
typedef double Unaligned __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t Mask __attribute__((vector_size(32)));
typedef uint64_t Bits __attribute__((vector_size(32)));
#define INLINE static inline __attribute__((always_inline))
#define ROLLED _Pragma("GCC unroll 1")
#define UNROLLED _Pragma("GCC unroll 32")

INLINE V all(double a) { return (V){a, a, a, a}; }
#define v_add(a, b) (a + b)
#define v_multiply(a, b) (a * b)
#define v_reciprocal(a) (all(1) / a)
#define v_lt(a, b) (V)(a < b)
#define v_le(a, b) (V)(a <= b)
#define v_gt(a, b) (V)(a > b)
#define v_ge(a, b) (V)(a >= b)
#define v_eq(a, b) (V)(a == b)
#define v_ne(a, b) (V)(a != b)
#define v_and(a, b) (V)((Mask)a & (Mask)b)
#define v_or(a, b) (V)((Mask)a | (Mask)b)
#define v_not(a) (V)(~(Mask)a)
#define v_choose(condition, a, b) v_or(v_and(condition, a), v_and(v_not(condition), b))
#define v_min(a, b) v_choose(v_lt(b, a), b, a)
#define v_max(a, b) v_choose(v_gt(b, a), b, a)
#define v_abs(a) v_and(v_not(all(-0.0)), a)
#define UNARY(f) \
  static __attribute__((noinline, unused)) V v_##f(V a) { return (V){f(a[0]), f(a[1]), f(a[2]), f(a[3])}; }
UNARY(sqrt) UNARY(log) UNARY(erf) UNARY(cos) UNARY(sin) UNARY(tan) UNARY(acos) UNARY(asin)
UNARY(atan) UNARY(cosh) UNARY(sinh) UNARY(tanh)
static __attribute__((noinline, unused)) V v_atan2(V a, V b) {
  return (V){atan2(a[0], b[0]), atan2(a[1], b[1]), atan2(a[2], b[2]), atan2(a[3], b[3])};
}

/* Flow laws spend most of their time in powers, and not every C library has them for vectors. These are
   series, good to a few units of round-off in the exponent. What lies outside their range goes to the library. */
#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52 /* Adding it leaves the nearest integer in a number's lowest bits. */
INLINE int within(V a, double low, double high) {
  Mask is = (a > all(low)) & (a < all(high));
  return is[0] & is[1] & is[2] & is[3] & 1;
}
INLINE V series_exp(V a) {
  V shifted = a * all(1 / (LN2_HIGH + LN2_LOW)) + all(ROUNDER), n = shifted - all(ROUNDER);
  V r = a - n * all(LN2_HIGH) - n * all(LN2_LOW), r2 = r * r, r4 = r2 * r2;
  V low = all(1. / 2) + r * all(1. / 6) + r2 * (all(1. / 24) + r * all(1. / 120));
  V middle = all(1. / 720) + r * all(1. / 5040) + r2 * (all(1. / 40320) + r * all(1. / 362880));
  V high = all(1. / 3628800) + r * all(1. / 39916800) + r2 * (all(1. / 479001600) + r * all(1. / 6227020800));
  return (V)((Bits)(all(1) + (r + r2 * (low + r4 * (middle + r4 * high)))) + ((Bits)shifted << 52));
}
INLINE V series_log(V a) {
  Bits exponent = ((Bits)a + ((Bits)all(1) - (Bits)all(0.7071067811865476))) >> 52;
  V n = (V)(exponent + (Bits)all(ROUNDER)) - all(ROUNDER + 1023), m = (V)((Bits)a + (Bits)all(1) - (exponent << 52));
  V s = (m - all(1)) / (m + all(1)), z = s * s, z2 = z * z, z4 = z2 * z2;
  V low = all(2. / 3) + z * all(2. / 5) + z2 * (all(2. / 7) + z * all(2. / 9));
  V middle = all(2. / 11) + z * all(2. / 13) + z2 * (all(2. / 15) + z * all(2. / 17));
  return n * all(LN2_HIGH) + (s + s + (s * z * (low + z4 * (middle + z4 * all(2. / 19))) + n * all(LN2_LOW)));
}
static __attribute__((noinline, unused)) V v_exp(V a) {
  return within(a, -700, 700) ? series_exp(a) : (V){exp(a[0]), exp(a[1]), exp(a[2]), exp(a[3])};
}
static __attribute__((noinline, unused)) V v_pow(V a, V b) {
  V power = b * series_log(a);
  if (within(a, 1e-300, 1e300) & within(power, -700, 700)) return series_exp(power);
  return (V){pow(a[0], b[0]), pow(a[1], b[1]), pow(a[2], b[2]), pow(a[3], b[3])};
}

INLINE void transpose(V *out, V a, V b, V c, V d) {
  V e = {a[0], b[0], a[2], b[2]}, f = {a[1], b[1], a[3], b[3]};
  V g = {c[0], d[0], c[2], d[2]}, h = {c[1], d[1], c[3], d[3]};
  out[0] = (V){e[0], e[1], g[0], g[1]}, out[1] = (V){f[0], f[1], h[0], h[1]};
  out[2] = (V){e[2], e[3], g[2], g[3]}, out[3] = (V){f[2], f[3], h[2], h[3]};
}

/* Each cell has `count` runs of `length` numbers. Lanes past the `live` cells repeat the first. */
INLINE void gather(V *restrict x, const double *array, const int32_t *places, int count, int length, int live) {
  for (int n = 0; n < count; n++, x += length) {
    const double *a = array + places[n], *b = array + places[n + (live > 1) * count];
    const double *c = array + places[n + (live > 2) * 2 * count], *d = array + places[n + (live > 3) * 3 * count];
    int k = 0;
    for (; k + 4 <= length; k += 4)
      transpose(x + k, *(Unaligned *)(a + k), *(Unaligned *)(b + k), *(Unaligned *)(c + k), *(Unaligned *)(d + k));
    UNROLLED for (; k < length; k++) x[k] = (V){a[k], b[k], c[k], d[k]};
  }
}

/* Asks for the next four cells' numbers, which then arrive while these are worked on. */
INLINE void prefetch(const double *array, const int32_t *places, int count, int length) {
  for (int n = 0; n < 4 * count; n++)
    UNROLLED for (int k = 0; k < length + 7 * (length > 1); k += 8) __builtin_prefetch(array + places[n] + (k < length ? k : length - 1));
}

INLINE void scatter(const V *restrict y, double *array, const int32_t *places, int count, int length, int live) {
  for (int n = 0; n < count; n++, y += length) {
    int k = 0;
    for (; live == 4 && k + 4 <= length; k += 4) {
      V cells[4];
      transpose(cells, y[k], y[k + 1], y[k + 2], y[k + 3]);
      UNROLLED for (int lane = 0; lane < 4; lane++) *(Unaligned *)(array + places[n + lane * count] + k) += cells[lane];
    }
    for (int lane = 0; lane < live; lane++)
      for (int j = k; j < length; j++) array[places[n + lane * count] + j] += y[j][lane];
  }
}

/* out[i, c] = Σ_j w[i × i_step + j × j_step] in[j, c]. Several sums at once keep the processor busy. */
INLINE void weigh(V *restrict out, const V *w, const V *in, int n_i, int n_j, int i_step, int j_step, int width) {
  const int block = width % 6 == 0 ? 6 : width % 3 == 0 ? 3 : width % 2 == 0 ? 2 : 1;
  for (int i = 0; i < n_i; i++)
    for (int c = 0; c < width; c += block) {
      V sums[6];
      UNROLLED for (int k = 0; k < block; k++) sums[k] = w[i * i_step] * in[c + k];
      _Pragma("GCC unroll 8") for (int j = 1; j < n_j; j++) {
        V weight = w[i * i_step + j * j_step];
        if (j_step == 1 && j % 2) __builtin_prefetch(w + n_i * n_j + i * i_step + j);
        UNROLLED for (int k = 0; k < block; k++) sums[k] += weight * in[j * width + c + k];
      }
      UNROLLED for (int k = 0; k < block; k++) out[i * width + c + k] = sums[k];
    }
}
