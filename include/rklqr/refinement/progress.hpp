#pragma once

#include <rklqr/refinement/thresholds.hpp>

namespace rklqr::detail {

/// What the errors of successive meshes say: whether another is worth trying, and what it should aim at.
template <std::floating_point T>
class MeshProgress {
  using Limit = SolveThresholds<T>;

 public:
  enum class Verdict { met, refine, stuck };

  explicit MeshProgress(T tolerance) : tolerance_(tolerance) {}

  /// The promise is about the control; the state, costate and gain are refined only while that pays.
  Verdict judge(T control_error, T others_error, Index steps) {
    error = control_error;
    if (met()) {
      const bool paying =
          others_error < Limit::progress * best_others_ || ++idle_others_ < Limit::patience_for_others;
      best_others_ = std::min(best_others_, others_error);
      const T enough = std::max(Limit::others_factor * tolerance_, Limit::others_rounding);
      return others_error > enough && paying ? Verdict::refine : Verdict::met;
    }
    idle_ = error < Limit::progress * best_error_ ? 0 : idle_ + 1;
    best_error_ = std::min(best_error_, error);
    const int patience = error < Limit::near_rounding ? Limit::patience_at_rounding
                         : steps > Limit::large_mesh  ? Limit::patience_when_large
                                                      : Limit::patience;
    return idle_ < patience && error >= Limit::at_rounding ? Verdict::refine : Verdict::stuck;
  }

  [[nodiscard]] bool met() const { return error <= tolerance_; }
  [[nodiscard]] T aim() const {
    return Limit::aim * tolerance_ / (error < Limit::near_miss * tolerance_ ? haste() : 1);
  }
  [[nodiscard]] T haste() const { return 1 + Limit::aim_per_idle * T(idle_); }
  [[nodiscard]] bool idle() const { return idle_ >= Limit::idle_before_freezing; }
  [[nodiscard]] bool may_coarsen() const { return !idle() && !met(); }

  T error = infinity<T>;  // of the control on the mesh last judged

 private:
  const T tolerance_;
  T best_error_ = infinity<T>, best_others_ = infinity<T>;
  int idle_ = 0, idle_others_ = 0;
};

}  // namespace rklqr::detail
