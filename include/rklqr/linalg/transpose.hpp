#pragma once

#include <rklqr/linalg/pack.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// Swaps the off-diagonal blocks of size `Block` between two rows.
template <Index Block, class V, std::size_t... I>
[[gnu::always_inline]] inline void swap_blocks(V& a, V& b, std::index_sequence<I...> /*lane*/) {
  constexpr Index width = sizeof...(I);
  const V upper{((I & Block) != 0 ? b[I ^ Block] : a[I])...};
  const V lower{((I & Block) != 0 ? b[I] : a[(I ^ Block) % width])...};
  a = upper;
  b = lower;
}

/// Transposes a square of packs in registers.
template <class T, Index Block = lanes<T> / 2>
[[gnu::always_inline]] inline void transpose(Pack<T>* rows) {
  if constexpr (Block > 0) {
#pragma GCC unroll 8
    for (Index i = 0; i < lanes<T>; ++i) {
      if ((i & Block) == 0)
        swap_blocks<Block>(rows[i], rows[i + Block], std::make_index_sequence<lanes<T>>{});
    }
    transpose<T, Block / 2>(rows);
  }
}

/// to[lane * stride + e] = from[e][lane] for the first `live` lanes; `count` is a multiple of the lanes.
template <std::floating_point T>
void lanes_to_rows(const Pack<T>* from, Index count, Index live, T* to, Index stride) {
  for (Index e = 0; e < count; e += lanes<T>) {
    Pack<T> square[lanes<T>];
#pragma GCC unroll 8
    for (Index i = 0; i < lanes<T>; ++i) square[i] = from[e + i];
    transpose<T>(square);
#pragma GCC unroll 8
    for (Index lane = 0; lane < lanes<T>; ++lane) {
      if (lane < live) store(to + lane * stride + e, square[lane]);
    }
  }
}

/// The reverse of lanes_to_rows; lanes from `live` on become zero.
template <std::floating_point T>
void rows_to_lanes(const T* from, Index stride, Index count, Index live, Pack<T>* to) {
  for (Index e = 0; e < count; e += lanes<T>) {
    Pack<T> square[lanes<T>];
#pragma GCC unroll 8
    for (Index lane = 0; lane < lanes<T>; ++lane) {
      square[lane] = lane < live ? load<Pack<T>>(from + lane * stride + e) : Pack<T>{};
    }
    transpose<T>(square);
#pragma GCC unroll 8
    for (Index i = 0; i < lanes<T>; ++i) to[e + i] = square[i];
  }
}

/// Copies rows that are padded to whole packs, one after another, and returns where they end. It may also
/// write a pack beyond that.
template <std::floating_point T>
T* unpad(View<const T> from, T* to) {
  for (Index r = 0; r < from.rows; ++r, to += from.cols) {
    for (Index c = 0; c < from.cols; c += lanes<T>)
      store(to + c, in_register(load<Pack<T>>(from.row(r) + c)));
  }
  return to;
}

}  // namespace rklqr::detail
