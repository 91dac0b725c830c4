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

/// `Rows` rows of `Packs` packs, summed in registers.
template <Index Rows, Index Packs, class T>
[[gnu::always_inline]] inline void multiply_tile(const Product<T>& p, Index column) {
  using V = Pack<T>;
  V sum[std::size_t{Rows * Packs}];
#pragma GCC unroll 16
  for (Index i = 0; i < Rows * Packs; ++i) {
    sum[i] = p.start != nullptr
                 ? load<V>(p.start + i / Packs * p.start_stride + column + i % Packs * lanes<T>)
                 : V{};
  }
  for (Index k = 0; k < p.depth; ++k) {
    V row[std::size_t{Packs}];
#pragma GCC unroll 4
    for (Index j = 0; j < Packs; ++j)
      row[j] = in_register(load<V>(p.right + k * p.right_stride + column + j * lanes<T>));
#pragma GCC unroll 16
    for (Index i = 0; i < Rows * Packs; ++i)
      sum[i] += p.left[k * p.left_k + i / Packs * p.left_r] * row[i % Packs];
  }
#pragma GCC unroll 16
  for (Index i = 0; i < Rows * Packs; ++i)
    store(p.out + i / Packs * p.out_stride + column + i % Packs * lanes<T>, sum[i]);
}

template <Index Rows, bool Long, class T>
[[gnu::always_inline]] inline void multiply_rows(const Product<T>& p, Index columns) {
  constexpr Index w = lanes<T>;
  Index packs = (columns + w - 1) / w;
  Index column = 0;
  // Tiles of three where registers allow, but never so that a slow tile of one is left over.
  for (; Long && register_count > 16 && packs >= 3 && packs != 4; packs -= 3, column += 3 * w)
    multiply_tile<Rows, 3>(p, column);
  for (; packs >= 2; packs -= 2, column += 2 * w) multiply_tile<Rows, 2>(p, column);
  if (packs == 1) multiply_tile<Rows, 1>(p, column);
}

/// The product for up to `panel_rows` rows. It may also write the padding after `columns`.
template <bool Long, class T>
[[gnu::always_inline]] inline void multiply_panel(const Product<T>& p, Index rows, Index columns) {
  if (rows == 4) return multiply_rows<4, Long>(p, columns);
  if (rows == 3) return multiply_rows<3, false>(p, columns);
  if (rows == 2) return multiply_rows<2, false>(p, columns);
  multiply_rows<1, Long>(p, columns);
}

/// The same, compiled once, for sizes known only at run time.
template <class T>
[[gnu::noinline]] void multiply_any_panel(const Product<T>& p, Index rows, Index columns) {
  // Copied so that stores cannot alias it; field by field, so that the caller's stores are forwarded.
  multiply_panel<true, T>({p.out, p.out_stride, p.start, p.start_stride, p.left, p.left_k, p.left_r, p.right,
                           p.right_stride, p.depth},
                          rows, columns);
}

/// out[:] += factor * row[:]
template <class T>
[[gnu::always_inline]] inline void add_row(T* out, T factor, const T* row, Index width) {
  for (Index c = 0; c < width; c += lanes<T>) {
    store(out + c, load<Pack<T>>(out + c) + factor * load<Pack<T>>(row + c));
  }
}

}  // namespace rklqr::detail
