#pragma once

#include <rklqr/constraints/row_points.hpp>
#include <rklqr/costate/interpolant.hpp>

namespace rklqr::detail {

/// The rows at one point.
template <std::floating_point T>
class RowProbe {
  using V = Pack<T>;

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
  void evaluate(const Interpolant<T>& path, Index k, T fraction,
                Derivatives derivatives = Derivatives::none) {
    evaluate_lanes(path, k, broadcast(fraction), 1, derivatives);
  }
  /// The same at a fraction in each of the first lanes.
  [[gnu::noinline]] void evaluate_lanes(const Interpolant<T>& path, Index k, V fractions, Index live,
                                        Derivatives derivatives = Derivatives::none) {
    V weights[max_points];
    path.basis->weights(fractions, weights);
    for (Index v = 0; v < size_; ++v) points_.point()(v, 0) = path.combine(k, v, weights);
    for (Index lane = 0; lane < live && (rows_->of_functions > 0 || rows_->model().ends() > 1); ++lane)
      scalars<T>(points_.times())[lane] = path.mesh.time_in(k, lane_of<T>(fractions, lane));
    points_.evaluate_bounds(derivatives);
    if (rows_->of_functions == 0) return;
    for (Index v = 0; v < path.m; ++v)
      points_.point()(path.n + v, 0) = path.clamp(v, points_.point()(path.n + v, 0));
    points_.evaluate_functions(live, derivatives);
  }

  [[nodiscard]] T value(Index c) const { return lane_of<T>(points_.values()(c, 0), 0); }
  /// What row c is broken by; negative if it is an inequality with room to spare.
  [[nodiscard]] V excess(Index c) const {
    return (*rows_)[c].equality ? lane_abs(points_.values()(c, 0)) : points_.values()(c, 0);
  }
  [[nodiscard]] T slope(Index c, Index v) const { return lane_of<T>(points_.jacobian(c)(v, 0), 0); }

 private:
  const Rows<T>* rows_ = nullptr;
  Index size_ = 0;
  RowPoints<T> points_;
};

}  // namespace rklqr::detail
