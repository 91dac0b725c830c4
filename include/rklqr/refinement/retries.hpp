#pragma once

#include <rklqr/refinement/thresholds.hpp>
#include <rklqr/solution/status.hpp>

namespace rklqr::detail {

/// Counts the meshes in a row on which the iteration has failed, and says what the next one gets.
template <std::floating_point T>
class Retries {
  using Limit = SolveThresholds<T>;

 public:
  Retries(bool explicit_method, bool shapeless) : explicit_(explicit_method), shapeless_(shapeless) {}

  void note_success() { failures_ = 0; }
  /// Returns whether a finer mesh may still help.
  bool note_failure(Status status) {
    return ++failures_ < (is_verdict(status) ? Limit::verdict_failures
                          : explicit_        ? Limit::explicit_failures
                                             : Limit::failures);
  }

  [[nodiscard]] bool any() const { return failures_ > 0; }
  [[nodiscard]] int failures() const { return failures_; }
  /// Whether the user's guess gets another turn.
  [[nodiscard]] bool restarts() const { return failures_ == Limit::failures_before_restart; }
  [[nodiscard]] int halvings() const { return restarts() || explicit_ ? 2 : 1; }
  [[nodiscard]] int iterations() const {
    return (shapeless_ ? Limit::shapeless_iterations : Limit::first_iterations) +
           Limit::more_iterations * failures_ * failures_;
  }

 private:
  /// Whether a failure is rarely the mesh's fault.
  static bool is_verdict(Status status) {
    return status == Status::not_convex || status == Status::infeasible || status == Status::singular_control;
  }

  const bool explicit_, shapeless_;
  int failures_ = 0;
};

}  // namespace rklqr::detail
