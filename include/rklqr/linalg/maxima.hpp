#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// The largest magnitude of each of a set of quantities, gathered in lanes.
template <std::floating_point T>
class Maxima {
 public:
  [[gnu::noinline]] void reset(Index count) {
    packs_.resize(count + 1);
    values_.resize(count);
    for (Pack<T>& pack : packs_) pack = in_register(Pack<T>{});  // too few to repay a call of memset
    values_.clear_from(0);
  }

  /// Takes in `rows` packs for each of `count` quantities, from quantity `first` on.
  [[gnu::noinline]] void add(const Pack<T>* packs, Index first, Index count, Index rows) {
    Pack<T>* largest = packs_.data() + first;
    Pack<T> total{};
    if (rows == 1) {
      for (Index v = 0; v < count; ++v) total += take_in(largest[v], packs + v, 1);
    } else {
      for (Index v = 0; v < count; ++v) total += take_in(largest[v], packs + v * rows, rows);
    }
    packs_[values_.size()] += total;  // a maximum would lose a NaN
  }
  /// Ends the gathering. Returns whether all was finite.
  [[gnu::noinline]] bool reduce() {
    for (Index v = 0; v < values_.size(); ++v) values_[v] = max_of<T>(packs_[v]);
    return std::isfinite(sum_of<T>(packs_[values_.size()]));
  }
  T operator[](Index v) const { return values_[v]; }

 private:
  /// Returns the sum of the packs.
  [[gnu::always_inline]] static Pack<T> take_in(Pack<T>& largest, const Pack<T>* packs, Index rows) {
    Pack<T> own = largest;
    Pack<T> sum{};
    for (Index i = 0; i < rows; ++i) {
      own = lane_max(own, lane_abs(packs[i]));
      sum += packs[i];
    }
    largest = own;
    return sum;
  }

  Buffer<Pack<T>> packs_;
  Buffer<T> values_;
};

}  // namespace rklqr::detail
