#pragma once

#include <rklqr/constraints/row_places.hpp>

namespace rklqr::detail {

/// The rows' derivatives where they are required. A row has few, so one is stored only once it
/// has been seen not to be zero.
template <std::floating_point T>
class RowSlopes {
  using V = Pack<T>;

 public:
  /// One that is not zero everywhere.
  struct Slope {
    Index variable;
    Index place;  // in a batch
    T largest;
  };

  explicit RowSlopes(const RowPlaces<T>& places) : places_(places) {}

  void prepare(Index batches, Index rows, Index variables) {
    batches_ = batches;
    rows_ = rows;
    variables_ = variables;
    taken_ = 0;
    data_.resize(batches, rows * variables * places_.points());
    seen_.resize(rows * variables);
    seen_counts_.assign_zero(rows);
    largest_.resize(rows * variables);
    list_.resize(rows * variables);
    first_.assign_zero(rows + 1);
  }

  /// Call before the first batch is stored.
  void begin() {
    std::fill_n(largest_.data(), taken_, V{});
    total_ = V{};
  }

  /// `jacobian` has a row for each variable and a column for each point. It is spoilt.
  void store(Index batch, Index c, View<V> jacobian) {
    const auto [first, end] = places_.span(batch, c);
    const V* weight = places_.weights(batch, c);
    for (Index j = 0; j < seen_counts_[c]; ++j) take(batch, c, seen_[c * variables_ + j], jacobian);
    V unseen{};
    for (Index i = first; i < end; ++i) {
      V sums[2] = {};
      for (Index v = 0; v < variables_; ++v)
        sums[0] = std::exchange(sums[1], sums[0] + lane_abs(jacobian(v, i)));
      unseen += weight[i] > 0 ? sums[0] + sums[1] : V{};
    }
    if (sum_of<T>(unseen) != 0) take_unseen(batch, c, jacobian);
  }
  void store_bound(Index batch, Index c, const Row<T>& row) {
    const V sign = broadcast(row.sign);
    put(batch, c, slot_of(c, row.variable), &sign, 0);
  }

  /// Call after the last. Returns whether all is finite.
  bool finish() {
    Index count = 0;
    for (Index c = 0; c < rows_; ++c) {
      for (Index j = 0; j < seen_counts_[c]; ++j) {
        const Seen& seen = seen_[c * variables_ + j];
        const T largest = max_of<T>(largest_[seen.slot]);
        if (largest != 0) list_[count++] = {seen.variable, seen.slot * places_.points(), largest};
      }
      first_[c + 1] = count;
    }
    return std::isfinite(sum_of<T>(total_));
  }

  /// Of row c, in the order of their variables.
  [[nodiscard]] std::span<const Slope> of(Index c) const {
    return {list_.data() + first_[c], list_.data() + first_[c + 1]};
  }
  /// At each point of a batch.
  [[nodiscard]] const V* at(Index batch, const Slope& which) const { return data_[batch] + which.place; }

 private:
  struct Seen {
    Index variable, slot;
  };

  /// Leaves zeros in the Jacobian.
  void take(Index batch, Index c, Seen seen, View<V> jacobian) {
    put(batch, c, seen.slot, jacobian.row(seen.variable), 1);
    for (Index i = 0; i < jacobian.cols; ++i) jacobian(seen.variable, i) = in_register(V{});
  }

  [[gnu::noinline]] void take_unseen(Index batch, Index c, View<V> jacobian) {
    const auto [first, end] = places_.span(batch, c);
    for (Index v = 0; v < variables_; ++v) {
      V size{};
      for (Index i = first; i < end; ++i)
        size += places_.weights(batch, c)[i] > 0 ? lane_abs(jacobian(v, i)) : V{};
      if (sum_of<T>(size) != 0) take(batch, c, {v, slot_of(c, v)}, jacobian);
    }
  }

  Index slot_of(Index c, Index v) {
    Seen* const end = &seen_[c * variables_] + seen_counts_[c];
    Seen* place = &seen_[c * variables_];
    while (place != end && place->variable < v) ++place;
    if (place != end && place->variable == v) return place->slot;
    std::copy_backward(place, end, end + 1);
    *place = {v, taken_};
    ++seen_counts_[c];
    for (Index batch = 0; batch < batches_; ++batch)
      std::fill_n(data_[batch] + taken_ * places_.points(), places_.points(), V{});
    largest_[taken_] = V{};
    return taken_++;
  }

  void put(Index batch, Index c, Index slot, const V* slope, Index stride) {
    const auto [first, end] = places_.span(batch, c);
    const V* weight = places_.weights(batch, c);
    V* out = data_[batch] + slot * places_.points();
    for (Index i = first; i < end; ++i) {
      out[i] = weight[i] > 0 ? slope[i * stride] : V{};
      largest_[slot] = lane_max(largest_[slot], lane_abs(out[i]));
      total_ += out[i];  // a maximum would lose a NaN
    }
  }

  V total_{};
  const RowPlaces<T>& places_;
  Index batches_ = 0, rows_ = 0, variables_ = 0, taken_ = 0;
  Field<T> data_;
  Buffer<Seen> seen_;  // row by row, in order
  Buffer<Index> seen_counts_;
  Buffer<V> largest_;  // in each slot
  Buffer<Slope> list_;
  Buffer<Index> first_;
};

}  // namespace rklqr::detail
