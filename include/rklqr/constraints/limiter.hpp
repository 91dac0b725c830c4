#pragma once

#include <rklqr/constraints/discrete_problem.hpp>
#include <rklqr/constraints/node_controls.hpp>
#include <rklqr/constraints/step_excess.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Where the control jumps or has a kink inside a step, its polynomial overshoots the rows that limit it,
/// however short the step. Clamping it would miss the next node by O(h). This holds its mean instead, which
/// misses by O(h^2).
template <std::floating_point T>
class Limiter {
  using V = Pack<T>;

 public:
  /// `size` holds the magnitude of each control.
  Limiter(DiscreteProblem<T>& problem, const ControlMetric<T>& metric, const T* size, Result<T>& result)
      : problem_(problem),
        metric_(metric),
        size_(size),
        result_(result),
        path_(result.path),
        excess_(problem.constraints.path.rows, problem.constraints.probe,
                StepExcess<T>::Scope::rows_on_controls) {}

  /// Returns whether it changed each step. It leaves alone a step whose relative error is below `tolerance`,
  /// or below what holding the mean would cause.
  [[gnu::cold]] Buffer<bool> run(T tolerance) {
    Buffer<bool> limited;
    limited.assign_zero(path_.mesh.steps());
    for (Index k = 0; k < path_.mesh.steps() && problem_.model.restricted; ++k) {
      if (clamping_error(k) <= std::max(tolerance, share(k) * share(k) * variation(k))) continue;
      limited[k] = true;
      hold_mean(k);
      follow_controls(k);
      for (Index i = 0; i < result_.scheme->stages; ++i) copy_to_stage(k, i);
    }
    return limited;
  }

 private:
  [[nodiscard]] Index last() const { return path_.basis->count - 1; }

  [[nodiscard]] T share(Index k) const { return path_.mesh.length(k) / path_.mesh.horizon(); }

  /// The largest relative excess. A bound is kept by clamping, so it counts only for the drift that this
  /// causes.
  T clamping_error(Index k) {
    const Constraints<T>& constraints = problem_.constraints;
    const auto& excesses = excess_.measure(path_, k);
    T worst = 0;
    for (Index c = 0; c < excesses.size(); ++c) {
      const T excess = excesses[c].largest / constraints.scales.terms(c);
      worst = std::max(worst, constraints.path.rows[c].is_bound() ? share(k) * excess : excess);
    }
    return worst;
  }

  [[nodiscard]] T variation(Index k) const {
    T most = 0;
    for (Index v = 0; v < path_.m; ++v) {
      const T* u = path_.samples(k, path_.n + v);
      for (Index i = 1; i <= last(); ++i) most = std::max(most, std::abs(u[i * lanes<T>] - *u) / size_[v]);
    }
    return most;
  }

  /// A row that moves with t or x may tilt it.
  void hold_mean(Index k) {
    for (Index v = 0; v < path_.m; ++v) {
      T mean = 0;
      for (Index i = 0; i < result_.scheme->stages; ++i)
        mean += result_.scheme->b[i] * result_.trajectory.control(k, v, i);
      for (Index i = 0; i <= last(); ++i) path_.value(k, path_.n + v, i) = path_.clamp(v, mean);
    }
    if (!problem_.constraints.path.mixes()) return;
    project_node_controls(problem_.constraints, metric_.typical.data(), k, path_);
    for (Index j = path_.n; j < path_.n + path_.m; ++j) {
      for (Index i = 1; i < last(); ++i)
        path_.value(k, j, i) =
            std::lerp(path_.value(k, j, 0), path_.value(k, j, last()), path_.basis->points[i]);
    }
  }

  /// The state becomes Hermite's cubic between its nodes.
  void follow_controls(Index k) {
    PointEvaluation<T>& f = problem_.dynamics;
    for (const Index side : {0, 1}) {
      for (Index j = 0; j < path_.n + path_.m; ++j) f.input(j) = path_.value(k, j, side * last());
      f.evaluate(path_.mesh.time_in(k, T(side)), Derivatives::none);
      for (Index e = 0; e < path_.n; ++e) {
        const T start = path_.value(k, e, 0);
        const T rise = path_.value(k, e, last()) - start;
        const T bend = path_.mesh.length(k) * f.value(e) - rise;
        for (Index i = 1; i < last(); ++i) {
          const T s = path_.basis->points[i];
          T& x = path_.value(k, e, i);
          x = side == 0 ? start + s * rise + s * (1 - s) * (1 - s) * bend : x - s * s * (1 - s) * bend;
        }
      }
    }
  }

  void copy_to_stage(Index k, Index i) {
    T weights[max_points];
    path_.basis->weights(result_.scheme->c[i], weights);
    for (Index j = 0; j < path_.n + path_.m; ++j)
      result_.trajectory.stage(k, j, i) = path_.combine(k, j, weights);
  }

  DiscreteProblem<T>& problem_;
  const ControlMetric<T>& metric_;
  const T* size_;
  Result<T>& result_;
  Interpolant<T>& path_;
  StepExcess<T> excess_;
};

}  // namespace rklqr::detail
