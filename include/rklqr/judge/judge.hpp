#pragma once

#include <rklqr/judge/verdict.hpp>

namespace rklqr::detail {

/// Checks a finished candidate against the user's functions. It knows nothing of how that was found.
template <std::floating_point T>
class Judge {
 public:
  explicit Judge(DiscreteProblem<T>& problem)
      : problem_(problem), optimality_(problem), defects_(problem, optimality_.magnitudes) {}

  /// Takes the memory that `examine` needs for a trajectory alone.
  void prepare() { optimality_.prepare(); }

  /// As a solution of the discrete problem, which is left evaluated at z. `size` holds the magnitudes of x, u
  /// and p.
  Findings<T> examine(const Trajectory<T>& z, const T* size, T tolerance) {
    return {optimality_.measure(z, size, tolerance)};
  }

  /// The same, and the functions of time that were made of it.
  Findings<T> examine(const Trajectory<T>& z, const T* size, T tolerance, const Result<T>& result) {
    return {optimality_.measure(z, size, tolerance),
            defects_.measure(result, problem_.cost_scale(size, tolerance))};
  }

  /// Of the functions last examined.
  [[nodiscard]] const Defects<T>& defects() const { return defects_; }

 private:
  DiscreteProblem<T>& problem_;
  Optimality<T> optimality_;
  Defects<T> defects_;
};

}  // namespace rklqr::detail
