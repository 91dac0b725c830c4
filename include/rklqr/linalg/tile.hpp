#pragma once

#include <rklqr/linalg/pack.hpp>

// Register-blocked products of row-major matrices whose rows are padded to whole packs.
namespace rklqr::detail {

/// out[r][:] = start[r][:] + sum over k < depth of left[k * left_k + r * left_r] * right[k][:]
template <class T>
struct Product {
  T* out;
  Index out_stride;
  const T* start;  // null for zero
  Index start_stride;
  const T* left;
  Index left_k, left_r;
  const T* right;
  Index right_stride;
  Index depth;
};

inline constexpr Index panel_rows = 4;

template <Index Rows, Index Packs, class T>
[[gnu::always_inline]] inline void multiply_tile(const Product<T>& p, Index column) {
  Pack<T> sum[Rows][Packs];
#pragma GCC unroll 16
  for (Index i = 0; i < Rows * Packs; ++i) {
    const Index at = i / Packs * p.start_stride + column + i % Packs * lanes<T>;
    sum[i / Packs][i % Packs] = p.start != nullptr ? load<Pack<T>>(p.start + at) : Pack<T>{};
  }
  for (Index k = 0; k < p.depth; ++k) {
#pragma GCC unroll 16
    for (Index i = 0; i < Rows * Packs; ++i) {
      sum[i / Packs][i % Packs] += p.left[k * p.left_k + i / Packs * p.left_r] *
                                   load<Pack<T>>(p.right + k * p.right_stride + column + i % Packs * lanes<T>);
    }
  }
#pragma GCC unroll 16
  for (Index i = 0; i < Rows * Packs; ++i) {
    store(p.out + i / Packs * p.out_stride + column + i % Packs * lanes<T>, sum[i / Packs][i % Packs]);
  }
}

template <Index Rows, class T>
[[gnu::always_inline]] inline void multiply_rows(const Product<T>& p, Index width) {
  Index column = 0;
  for (; column + 2 * lanes<T> <= width; column += 2 * lanes<T>) multiply_tile<Rows, 2>(p, column);
  if (column < width) multiply_tile<Rows, 1>(p, column);
}

/// The product for up to `panel_rows` rows and `width` columns, a multiple of the lanes.
template <class T>
[[gnu::always_inline]] inline void multiply_panel(const Product<T>& p, Index rows, Index width) {
  if (rows == 4) return multiply_rows<4>(p, width);
  if (rows == 3) return multiply_rows<3>(p, width);
  if (rows == 2) return multiply_rows<2>(p, width);
  multiply_rows<1>(p, width);
}

/// The same, compiled once, for sizes known only at run time.
template <class T>
[[gnu::noinline]] void multiply_any_panel(const Product<T>& p, Index rows, Index width) {
  const Product<T> copy = p;  // so that stores cannot alias its fields
  multiply_panel(copy, rows, width);
}

/// out[:] += factor * row[:]
template <class T>
[[gnu::always_inline]] inline void add_row(T* out, T factor, const T* row, Index width) {
  for (Index c = 0; c < width; c += lanes<T>) {
    store(out + c, load<Pack<T>>(out + c) + factor * load<Pack<T>>(row + c));
  }
}

}  // namespace rklqr::detail
