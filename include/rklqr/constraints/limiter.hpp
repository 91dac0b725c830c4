#pragma once

#include <rklqr/constraints/discrete_problem.hpp>
#include <rklqr/constraints/junction.hpp>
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
      const ControlSet controls = overshooting(k, tolerance);
      if (controls == ControlSet{}) continue;
      limited[k] = true;
      hold_mean(k, controls);
      follow_controls(k);
      for (Index i = 0; i < result_.scheme->stages; ++i) copy_to_stage(k, i);
    }
    return limited;
  }

 private:
  [[nodiscard]] Index last() const { return path_.basis->count - 1; }

  [[nodiscard]] T share(Index k) const { return path_.mesh.length(k) / path_.mesh.horizon(); }

  /// Those of row c, and all that other rows tie to them.
  [[nodiscard]] ControlSet tied_controls(Index c) const {
    const PathValues<T>& values = problem_.constraints.path;
    const auto of_row = [&](Index row) {
      ControlSet own;
      for (Index v = 0; v < path_.m; ++v)
        own.add(values.involves(row, path_.n + v) ? ControlSet::only(v) : own);
      return own;
    };
    ControlSet tied = of_row(c);
    for (Index pass = 1; pass < path_.m; ++pass) {
      for (Index row = 0; row < values.rows.of_functions; ++row)
        tied.add(of_row(row).meets(tied) ? of_row(row) : tied);
    }
    return tied;
  }

  /// The controls that are better held in step k. A bound is kept by clamping, so its excess counts only for
  /// the drift that this causes.
  ControlSet overshooting(Index k, T tolerance) {
    const Constraints<T>& constraints = problem_.constraints;
    const auto& excesses = excess_.measure(path_, k);
    ControlSet all;
    for (Index c = 0; c < excesses.size(); ++c) {
      const T error = (constraints.path.rows[c].is_bound() ? share(k) : 1) * excesses[c].largest /
                      constraints.scales.terms(c);
      if (error <= tolerance) continue;
      const ControlSet own = tied_controls(c);
      if (error > share(k) * share(k) * variation(k, own)) all.add(own);
    }
    return all;
  }

  [[nodiscard]] T variation(Index k, ControlSet controls) const {
    T most = 0;
    for (Index v = 0; v < path_.m; ++v) {
      const T* u = path_.samples(k, path_.n + v);
      for (Index i = 1; i <= last() && controls.has(v); ++i)
        most = std::max(most, std::abs(u[i * lanes<T>] - *u) / size_[v]);
    }
    return most;
  }

  /// A row that moves with t or x may tilt it.
  void hold_mean(Index k, ControlSet controls) {
    for (Index v = 0; v < path_.m; ++v) {
      T mean = 0;
      for (Index i = 0; i < result_.scheme->stages; ++i)
        mean += result_.scheme->b[i] * result_.trajectory.control(k, v, i);
      for (Index i = 0; i <= last() && controls.has(v); ++i)
        path_.value(k, path_.n + v, i) = path_.clamp(v, mean);
    }
    if (!problem_.constraints.path.mixes()) return;
    project_node_controls(problem_.constraints, metric_.typical.data(), k, path_);
    for (Index j = path_.n; j < path_.n + path_.m; ++j) {
      for (Index i = 1; i < last() && controls.has(j - path_.n); ++i)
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
