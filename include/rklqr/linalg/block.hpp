#pragma once

#include <rklqr/linalg/pack.hpp>

// S x S matrices, row by row, whose entries are packs: one independent matrix in each lane.
namespace rklqr::detail {

/// y -= A x for `count` vectors that lie `stride` packs apart; with `Transposed`, y -= A' x.
template <Index S, bool Transposed, class V>
[[gnu::noinline]] void subtract_product(const V* a, const V* x, V* y, Index count, Index stride) {
  for (Index c = 0; c < count; ++c, x += stride, y += stride) {
    V sum[S];
#pragma GCC unroll 8
    for (Index i = 0; i < S; ++i) sum[i] = y[i];
    for (Index j = 0; j < S; ++j) {
#pragma GCC unroll 8
      for (Index i = 0; i < S; ++i) sum[i] -= a[Transposed ? j * S + i : i * S + j] * x[j];
    }
#pragma GCC unroll 8
    for (Index i = 0; i < S; ++i) y[i] = sum[i];
  }
}

/// x = A x for `count` vectors that lie `stride` packs apart; with `Transposed`, x = A' x.
template <Index S, bool Transposed, class V>
[[gnu::noinline]] void multiply_in_place(const V* a, V* x, Index count, Index stride) {
  for (Index c = 0; c < count; ++c, x += stride) {
    V sum[S];
#pragma GCC unroll 8
    for (Index i = 0; i < S; ++i) sum[i] = V{};
    for (Index j = 0; j < S; ++j) {
#pragma GCC unroll 8
      for (Index i = 0; i < S; ++i) sum[i] += a[Transposed ? j * S + i : i * S + j] * x[j];
    }
#pragma GCC unroll 8
    for (Index i = 0; i < S; ++i) x[i] = sum[i];
  }
}

/// Inverts without pivoting, since lanes cannot swap rows apart. Returns each lane's smallest pivot.
template <Index S, class V>
V invert_in_place(V* a) {
  V smallest = lane_abs(a[0]);
  for (Index j = 0; j < S; ++j) {
    smallest = lane_min(smallest, lane_abs(a[j * S + j]));
    const V inverse = 1 / a[j * S + j];
    a[j * S + j] = V{} + 1;
    V row[S];
#pragma GCC unroll 8
    for (Index c = 0; c < S; ++c) a[j * S + c] = row[c] = a[j * S + c] * inverse;
    for (Index r = 0; r < S; ++r) {
      if (r == j) continue;
      const V factor = a[r * S + j];
      a[r * S + j] = V{};
#pragma GCC unroll 8
      for (Index c = 0; c < S; ++c) a[r * S + c] -= factor * row[c];
    }
  }
  return smallest;
}

/// out[r] += sum over k of x[k] * y[r * stride + k], for r < count and k < depth, a multiple of S.
template <Index S, class V>
[[gnu::noinline]] void dot_products(const V* x, const V* y, Index stride, Index depth, Index count, V* out) {
  Index r = 0;
  for (; r + 4 <= count; r += 4, y += 4 * stride) {
    V sum[4] = {};
    for (Index k = 0; k < depth; k += S) {
#pragma GCC unroll 8
      for (Index i = k; i < k + S; ++i) {
#pragma GCC unroll 4
        for (Index j = 0; j < 4; ++j) sum[j] += x[i] * y[j * stride + i];
      }
    }
#pragma GCC unroll 4
    for (Index j = 0; j < 4; ++j) out[r + j] += sum[j];
  }
  for (; r < count; ++r, y += stride) {
    V sum{};
    for (Index k = 0; k < depth; k += S) {
      V part{};
#pragma GCC unroll 8
      for (Index i = k; i < k + S; ++i) part += x[i] * y[i];
      sum += part;
    }
    out[r] += sum;
  }
}

}  // namespace rklqr::detail
