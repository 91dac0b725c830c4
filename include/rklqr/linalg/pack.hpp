#pragma once

#include <cstring>
#include <numbers>
#include <rklqr/linalg/scalar.hpp>
#include <type_traits>
#include <utility>

// The compiler lowers these vector types to SSE2, AVX2, AVX-512 or NEON.
namespace rklqr::detail {

#if defined(__AVX512F__)
inline constexpr Index register_bytes = 64;
#elif defined(__AVX__)
inline constexpr Index register_bytes = 32;
#else
inline constexpr Index register_bytes = 16;
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr Index register_count = 32;
#else
inline constexpr Index register_count = 16;
#endif

/// Scalars in a pack. More than eight would idle on the short meshes that high orders need.
template <std::floating_point T>
inline constexpr Index lanes =
    std::same_as<T, long double> ? 1 : std::min<Index>(8, register_bytes / Index{sizeof(T)});

template <class T, Index Width>
struct SimdOf {
  using type [[gnu::vector_size(Width * sizeof(T))]] = T;
};
template <class T>
struct SimdOf<T, 1> {
  using type = T;
};

template <class T, Index Width>
using Simd = typename SimdOf<T, Width>::type;
template <class T>
using Pack = Simd<T, lanes<T>>;

template <class V, class T>
[[gnu::always_inline]] inline V load(const T* from) {
  V value;
  std::memcpy(&value, from, sizeof(V));
  return value;
}

template <class V, class T>
[[gnu::always_inline]] inline void store(T* to, const V& value) {
  std::memcpy(to, &value, sizeof(V));
}

/// For a value that several products share: GCC would load it again for each, and saturate the load ports.
template <class V>
[[gnu::always_inline]] inline V in_register(V value) {
#if defined(__FMA__) && !defined(__clang__)
  if constexpr (!std::is_arithmetic_v<V>) asm("" : "+v"(value));
#endif
  return value;
}

template <std::floating_point T>
[[gnu::always_inline]] inline Pack<T> broadcast(T value) {
  return value - Pack<T>{};
}

/// 0, 1, 2 and so on.
template <std::floating_point T>
[[gnu::always_inline]] inline Pack<T> lane_numbers() {
  return []<std::size_t... Lane>(std::index_sequence<Lane...>) {
    return Pack<T>{T(Lane)...};
  }(std::make_index_sequence<lanes<T>>{});
}

/// 1 in the first `count` lanes, and 0 in the rest.
template <std::floating_point T>
[[gnu::always_inline]] inline Pack<T> first_lanes(Index count) {
  return lane_numbers<T>() < T(count) ? Pack<T>{} + 1 : Pack<T>{};
}

/// from[lane][offset] in each lane.
template <std::floating_point T>
[[gnu::always_inline]] inline Pack<T> gather(const T* const* from, Index offset) {
  return [&]<std::size_t... Lane>(std::index_sequence<Lane...>) {
    return Pack<T>{from[Lane][offset]...};
  }(std::make_index_sequence<lanes<T>>{});
}

/// Packs seen as consecutive scalars.
template <std::floating_point T>
T* scalars(Pack<T>* packs) {
  return reinterpret_cast<T*>(packs);
}
template <std::floating_point T>
const T* scalars(const Pack<T>* packs) {
  return reinterpret_cast<const T*>(packs);
}

/// The lane that holds item k, counted through all batches.
template <std::floating_point T>
T lane_of(const Pack<T>& pack, Index k) {
  return scalars<T>(&pack)[k % lanes<T>];
}

template <class V>
[[gnu::always_inline]] inline V lane_max(V a, V b) {
  return a > b ? a : b;
}
template <class V>
[[gnu::always_inline]] inline V lane_min(V a, V b) {
  return a < b ? a : b;
}
template <class V>
[[gnu::always_inline]] inline V lane_abs(V a) {
  if constexpr (std::is_arithmetic_v<V>) {
    return std::abs(a);
  } else {
    using Bits = decltype(a < V{});
    return reinterpret_cast<V>(reinterpret_cast<Bits>(a) & ~reinterpret_cast<Bits>(-V{}));
  }
}

/// About the root of a^2 + b^2, for values that are not negative: to eight digits, and exact where one
/// dominates. Heron's steps stay in the lanes, where std::sqrt does not.
template <std::floating_point T>
Pack<T> rough_hypot(Pack<T> a, T b) {
  const Pack<T> larger = lane_max(a, broadcast(b));
  const Pack<T> ratio = lane_min(a, broadcast(b)) / larger;
  const Pack<T> square = 1 + ratio * ratio;
  Pack<T> root = 1 + (std::numbers::sqrt2_v<T> - 1) * (ratio * ratio);
  for (int count = 0; count < 2; ++count) root = (root + square / root) / 2;
  return larger * root;
}

/// Combines the lanes of `value` pairwise, halving the width each time.
template <class T, class V, class Combine>
[[gnu::always_inline]] inline T fold(V value, Combine combine) {
  if constexpr (std::same_as<V, T>) {
    return value;
  } else {
    using Half = Simd<T, Index{sizeof(V) / sizeof(T) / 2}>;
    Half halves[2];
    std::memcpy(halves, &value, sizeof(V));
    return fold<T>(combine(halves[0], halves[1]), combine);
  }
}

template <std::floating_point T>
[[gnu::always_inline]] inline T sum_of(Pack<T> value) {
  return fold<T>(value, [](auto a, auto b) { return a + b; });
}
template <std::floating_point T>
[[gnu::always_inline]] inline T max_of(Pack<T> value) {
  return fold<T>(value, [](auto a, auto b) { return lane_max(a, b); });
}

/// In several partial sums, so that no addition waits for the last.
template <class V>
V sum_of_packs(const V* packs, Index count) {
  V sums[4] = {};
  for (; count >= 4; count -= 4, packs += 4) {
#pragma GCC unroll 4
    for (Index i = 0; i < 4; ++i) sums[i] += packs[i];
  }
  for (Index i = 0; i < count; ++i) sums[0] += packs[i];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// The inner product of two rows; a long one is summed a pack at a time.
template <std::floating_point T>
[[gnu::always_inline]] inline T dot(const T* a, const T* b, Index size) {
  T sum = 0;
  Index i = 0;
  if (size > 8) {
    Pack<T> partial{};
    for (; i + lanes<T> <= size; i += lanes<T>) partial += load<Pack<T>>(a + i) * load<Pack<T>>(b + i);
    sum = sum_of<T>(partial);
  }
#pragma GCC unroll 8
  for (; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace rklqr::detail
