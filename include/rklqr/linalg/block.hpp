#pragma once

#include <rklqr/linalg/pack.hpp>

// S x S matrices, row by row, whose entries are packs: one independent matrix in each lane.
namespace rklqr::detail {

/// y -= A x for `count` vectors that lie `stride` packs apart; with `Transposed`, y -= A' x.
template <Index S, bool Transposed, class V>
[[gnu::noinline]] void subtract_product(const V* a, const V* x, V* y, Index count, Index stride) {
  // Vectors go in pairs where registers allow, to share the loads of A.
  const auto apply = [&]<Index Count>() {
    V sum[std::size_t{Count * S}];
#pragma GCC unroll 16
    for (Index i = 0; i < Count * S; ++i) sum[i] = y[i / S * stride + i % S];
    for (Index j = 0; j < S; ++j) {
      const V first = in_register(x[j]);
      const V last = in_register(x[(Count - 1) * stride + j]);
#pragma GCC unroll 8
      for (Index i = 0; i < S; ++i) {
        const V entry = in_register(a[Transposed ? j * S + i : i * S + j]);
        sum[i] -= entry * first;
        if constexpr (Count == 2) sum[S + i] -= entry * last;
      }
    }
#pragma GCC unroll 16
    for (Index i = 0; i < Count * S; ++i) y[i / S * stride + i % S] = sum[i];
    x += Count * stride;
    y += Count * stride;
  };
  if constexpr (Transposed && 2 * S + 3 <= register_count) {
    for (; count >= 2; count -= 2) apply.template operator()<2>();
  }
  for (; count > 0; --count) apply.template operator()<1>();
}

/// x = A x for `count` vectors that lie `stride` packs apart; with `Transposed`, x = A' x.
template <Index S, bool Transposed, class V>
[[gnu::noinline]] void multiply_in_place(const V* a, V* x, Index count, Index stride) {
  for (Index c = 0; c < count; ++c, x += stride) {
    V sum[std::size_t{S}];
#pragma GCC unroll 8
    for (Index i = 0; i < S; ++i) sum[i] = V{};
    for (Index j = 0; j < S; ++j) {
      const V entry = in_register(x[j]);
#pragma GCC unroll 8
      for (Index i = 0; i < S; ++i) sum[i] += a[Transposed ? j * S + i : i * S + j] * entry;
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
    V row[std::size_t{S}];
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

/// out[i * out_stride + j] += x_i . y_j for i < Rows and j < count. The vectors have `depth` entries.
template <Index Rows, class V>
[[gnu::noinline]] void dot_products(const V* x, Index x_stride, const V* y, Index y_stride, Index depth,
                                    Index count, V* out, Index out_stride) {
  const auto tile = [&]<Index Cols>(Index first) {
    V sum[std::size_t{Rows * Cols}];
#pragma GCC unroll 16
    for (Index i = 0; i < Rows * Cols; ++i) sum[i] = out[i / Cols * out_stride + first + i % Cols];
    for (Index k = 0; k < depth; ++k) {
      V left[std::size_t{Rows}];
#pragma GCC unroll 4
      for (Index i = 0; i < Rows; ++i) left[i] = in_register(x[i * x_stride + k]);
#pragma GCC unroll 4
      for (Index j = 0; j < Cols; ++j) {
        const V right = in_register(y[(first + j) * y_stride + k]);
#pragma GCC unroll 4
        for (Index i = 0; i < Rows; ++i) sum[i * Cols + j] += left[i] * right;
      }
    }
#pragma GCC unroll 16
    for (Index i = 0; i < Rows * Cols; ++i) out[i / Cols * out_stride + first + i % Cols] = sum[i];
  };
  constexpr Index cols = Rows == 1 || register_count > 16 ? 4 : 2;
  Index j = 0;
  for (; j + cols <= count; j += cols) tile.template operator()<cols>(j);
  for (; j < count; ++j) tile.template operator()<1>(j);
}

}  // namespace rklqr::detail
