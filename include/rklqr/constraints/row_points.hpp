#pragma once

#include <rklqr/linalg/view.hpp>
#include <rklqr/model/rows.hpp>

namespace rklqr::detail {

/// Evaluates the rows at some points in each lane. Each block has a column for each point.
template <std::floating_point T>
class RowPoints {
  using V = Pack<T>;

 public:
  [[gnu::cold]] void resize(const Rows<T>& rows, Index variables, Index most_points) {
    rows_ = &rows;
    size_ = variables;
    row_count_ = rows.size();
    points_ = most_points;
    work_.assign_zero(
        (1 + size_ + row_count_ * (2 + size_) + 2 * triangle(size_) + rows.of_functions * size_) * points_);
  }
  /// Uses only this many from now on.
  void set_points(Index count) { points_ = count; }
  [[nodiscard]] Index points() const { return points_; }

  // The caller sets these; the multipliers only for second derivatives.
  V* times() { return work_.data(); }
  View<V> point() { return {times() + points_, size_, points_}; }
  View<V> multipliers() { return {point().row(size_), row_count_, points_}; }

  View<V> values() { return {work_.data() + value_place(), row_count_, points_}; }
  [[nodiscard]] View<const V> values() const { return {work_.data() + value_place(), row_count_, points_}; }
  /// Of row c, with a row for each entry of x and u.
  View<V> jacobian(Index c) { return {work_.data() + jacobian_place(c), size_, points_}; }
  [[nodiscard]] View<const V> jacobian(Index c) const {
    return {work_.data() + jacobian_place(c), size_, points_};
  }
  /// Of the rows' sum under the multipliers.
  StageHessians<V> hessian() { return {work_.data() + jacobian_place(row_count_), points_}; }

  /// The rows that are no bounds; the terminal ones only if asked.
  [[gnu::noinline]] void evaluate_functions(Index live, Derivatives derivatives, bool terminal = true) {
    const Index entries = derivatives == Derivatives::second ? triangle(size_) * points_ : 0;
    V* own_hessian = hessian().data + triangle(size_) * points_;
    V* narrow = own_hessian + triangle(size_) * points_;  // the Jacobian of a function of x alone
    std::fill_n(hessian().data, entries, V{});
    for (const auto& [function, first] : rows_->groups()) {
      if (!terminal && (*rows_)[first].terminal()) continue;
      const Index width = function->inputs * points_;
      const bool whole = function->inputs == size_;
      std::fill_n(own_hessian, entries, V{});
      function->evaluate({points_, live, derivatives, times(), point().data,
                          entries > 0 ? multipliers().row(first) : nullptr, values().row(first),
                          whole ? jacobian(first).data : narrow, own_hessian});
      for (Index c = 0; !whole && derivatives != Derivatives::none && c < function->outputs; ++c) {
        jacobian(first + c).fill(V{});
        std::copy_n(narrow + c * width, width, jacobian(first + c).data);
      }
      // Where a row has no second derivative, as a distance at its centre, Gauss-Newton's zero serves.
      for (Index j = 0; j < entries; ++j)
        hessian().data[j] += own_hessian[j] - own_hessian[j] == 0 ? own_hessian[j] : V{};
    }
  }

  [[gnu::noinline]] void evaluate_bounds(Derivatives derivatives) {
    for (Index c = rows_->of_functions; c < row_count_; ++c) {
      const Row<T>& row = (*rows_)[c];
      for (Index i = 0; i < points_; ++i) values()(c, i) = row.sign * (point()(row.variable, i) - row.bound);
      if (rows_->varies(c)) evaluate_by_phase(c);
      if (derivatives == Derivatives::none) continue;
      jacobian(c).fill(V{});
      std::fill_n(jacobian(c).row(row.variable), points_, broadcast(row.sign));
    }
  }

 private:
  /// Where a phase has no such bound, the row reads as met.
  [[gnu::cold]] void evaluate_by_phase(Index c) {
    const Row<T>& row = (*rows_)[c];
    for (Index i = 0; i < points_ * lanes<T>; ++i) {
      const T bound = rows_->bound_in(rows_->model().phase_at(scalars<T>(times())[i]), c);
      scalars<T>(values().row(c))[i] =
          std::isfinite(bound) ? row.sign * (scalars<T>(point().row(row.variable))[i] - bound) : -1;
    }
  }

  [[nodiscard]] Index value_place() const { return (1 + size_ + row_count_) * points_; }
  [[nodiscard]] Index jacobian_place(Index c) const {
    return value_place() + (row_count_ + c * size_) * points_;
  }

  const Rows<T>* rows_ = nullptr;
  Index size_ = 0, row_count_ = 0, points_ = 0;
  Buffer<V> work_;
};

}  // namespace rklqr::detail
