#pragma once

#include <rklqr/constraints/row_points.hpp>
#include <rklqr/costate/interpolant.hpp>

namespace rklqr::detail {

/// The rows at one point.
template <std::floating_point T>
class RowProbe {
 public:
  [[gnu::cold]] void resize(const Rows<T>& rows, Index variables) {
    rows_ = &rows;
    size_ = variables;
    points_.resize(rows, variables, 1);
  }

  T& input(Index v) { return *scalars<T>(points_.point().row(v)); }
  [[gnu::noinline]] void evaluate(T t, Derivatives derivatives) {
    *points_.times() = broadcast(t);
    points_.evaluate_functions(1, derivatives);
    points_.evaluate_bounds(derivatives);
  }

  /// On the polynomials of step k, which may be continued beyond it. Its own bounds see a control unclamped.
  [[gnu::noinline]] void evaluate(const Interpolant<T>& path, Index k, T fraction,
                                  Derivatives derivatives = Derivatives::none) {
    T weights[max_points];
    path.basis->weights(fraction, weights);
    for (Index v = 0; v < size_; ++v)
      input(v) =
          v < path.n ? path.combine(k, v, weights) : path.clamp(v - path.n, path.combine(k, v, weights));
    evaluate(path.mesh.time_in(k, fraction), derivatives);
    for (Index c = rows_->of_functions; c < rows_->size(); ++c) {
      const Row<T>& row = (*rows_)[c];
      if (row.mixed)
        points_.values()(c, 0) = broadcast(row.sign * (path.combine(k, row.variable, weights) - row.bound));
    }
  }

  [[nodiscard]] T value(Index c) const { return lane_of<T>(points_.values()(c, 0), 0); }
  /// What row c is broken by; negative if it is an inequality with room to spare.
  [[nodiscard]] T excess(Index c) const { return (*rows_)[c].equality ? std::abs(value(c)) : value(c); }
  [[nodiscard]] T slope(Index c, Index v) const { return lane_of<T>(points_.jacobian(c)(v, 0), 0); }

 private:
  const Rows<T>* rows_ = nullptr;
  Index size_ = 0;
  RowPoints<T> points_;
};

}  // namespace rklqr::detail
