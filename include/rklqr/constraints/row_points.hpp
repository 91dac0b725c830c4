#pragma once

#include <rklqr/linalg/maxima.hpp>
#include <rklqr/linalg/view.hpp>
#include <rklqr/problem/rows.hpp>

namespace rklqr::detail {

/// Evaluates all rows at some points in each lane.
template <std::floating_point T>
class RowPoints {
  using V = Pack<T>;

 public:
  /// Where the results go, with a column for each point.
  struct Output {
    View<V> values;
    V* jacobians = nullptr;    // row by row, each with all of x and u
    bool whole_bounds = true;  // or else a bound's zeros are not written
  };

  [[gnu::cold]] void resize(const Rows<T>& rows, Index variables, Index points) {
    rows_ = &rows;
    size_ = variables;
    points_ = points;
    work_.assign_zero((1 + size_ + 2 * triangle(size_) + rows.of_functions * size_) * points_);
  }

  // The caller sets these.
  V* times() { return work_.data(); }
  View<V> point() { return {times() + points_, size_, points_}; }
  /// Of the rows' sum under `weights`, after an evaluation with second derivatives.
  StageHessians<V> hessian() { return {point().row(size_), points_}; }

  [[gnu::noinline]] void evaluate(Index live, Derivatives derivatives, const V* weights, const Output& out) {
    const Rows<T>& rows = *rows_;
    const Index entries = derivatives == Derivatives::second ? triangle(size_) * points_ : 0;
    V* own_hessian = hessian().data + triangle(size_) * points_;
    V* narrow = own_hessian + triangle(size_) * points_;  // the Jacobian of a function of x alone
    std::fill_n(hessian().data, entries, V{});
    for (const auto& [function, first] : rows.groups()) {
      const Index width = function->inputs * points_;
      V* jacobian = derivatives == Derivatives::none ? nullptr : out.jacobians + first * size_ * points_;
      const bool whole = function->inputs == size_;
      std::fill_n(own_hessian, entries, V{});
      function->evaluate({points_, live, derivatives, times(), point().data,
                          entries > 0 ? weights + first * points_ : nullptr, out.values.row(first),
                          whole ? jacobian : narrow, own_hessian});
      for (Index c = 0; !whole && jacobian != nullptr && c < function->outputs; ++c)
        std::copy_n(narrow + c * width, width, jacobian + c * size_ * points_);
      // Where a row has no second derivative, as a distance at its centre, Gauss-Newton's zero serves.
      for (Index j = 0; j < entries; ++j)
        hessian().data[j] += own_hessian[j] - own_hessian[j] == 0 ? own_hessian[j] : V{};
    }
    for (Index c = rows.of_functions; c < rows.size(); ++c) {
      for (Index i = 0; i < points_; ++i)
        out.values(c, i) = rows[c].sign * (point()(rows[c].variable, i) - rows[c].bound);
      if (derivatives == Derivatives::none) continue;
      const View<V> jacobian{out.jacobians + c * size_ * points_, size_, points_};
      if (out.whole_bounds) jacobian.fill(V{});
      std::fill_n(jacobian.row(rows[c].variable), points_, broadcast(rows[c].sign));
    }
  }

 private:
  const Rows<T>* rows_ = nullptr;
  Index size_ = 0, points_ = 0;
  Buffer<V> work_;
};

}  // namespace rklqr::detail
