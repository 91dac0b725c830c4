#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// The largest magnitude of each of a set of quantities, gathered in lanes.
template <std::floating_point T>
class Maxima {
 public:
  void reset(Index count) {
    packs_.assign_zero(count + 1);
    values_.assign_zero(count);
  }
  /// Takes in `rows` packs for each of `count` quantities, from quantity `first` on.
  [[gnu::noinline]] void add(const Pack<T>* packs, Index first, Index count, Index rows) {
    Pack<T>* largest = packs_.data() + first;
    Pack<T> total{};
    for (Index v = 0; v < count && rows == 1; ++v) {
      largest[v] = lane_max(largest[v], lane_abs(packs[v]));
      total += packs[v];
    }
    for (Index v = 0; v < count && rows != 1; ++v, packs += rows) {
      Pack<T> own = largest[v];
      Pack<T> sum{};
      for (Index i = 0; i < rows; ++i) {
        own = lane_max(own, lane_abs(packs[i]));
        sum += packs[i];
      }
      largest[v] = own;
      total += sum;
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
  Buffer<Pack<T>> packs_;
  Buffer<T> values_;
};

}  // namespace rklqr::detail
