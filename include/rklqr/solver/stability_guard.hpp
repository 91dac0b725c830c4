#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>

namespace rklqr::detail {

/// Chooses the pricing of a controller's rows. The plan with the least violation within the horizon may leave
/// a larger one beyond it, or never end it. The sign is that plans lead away from the target, which is the
/// minimum of V = Phi + horizon L. If the target is within the limits, the cost then knows the way back
/// better than the violation does, and the prices are moderate until the state is within them too.
template <std::floating_point T>
class StabilityGuard {
 public:
  explicit StabilityGuard(MeshSolver<T>& solver) : solver_(solver), model_(solver.model()) {
    running_.bind(*model_.running);
    terminal_.bind(*model_.terminal);
    system_.resize(model_.n * (model_.n + 1));
  }

  /// Call before an update. `warm` says that it follows another.
  void begin(bool warm, T tolerance) {
    if (!warm) receding_since_ = infinity<T>;
    if (pricing() == Pricing::moderate &&
        !(warm && !solver_.starts_within_rows(tolerance) && target_is_allowed()))
      pricing() = Pricing::exact;
  }

  /// Reads the plan that was found. Returns whether the prices have changed, so that it should be found
  /// again.
  bool review(T tolerance) {
    if (pricing() == Pricing::moderate || model_.free_starts > 0) return false;
    const bool breaks = solver_.breach(tolerance).excess > 0;
    if (breaks && recedes()) {
      pricing() = Pricing::moderate;
      return solver_.problem().safeguards.fire(Safeguard::moderate_prices);
    }
    if (!breaks) receding_since_ = infinity<T>;
    return false;
  }

 private:
  /// A plan that multiplies V by this is lost at once. One that only raises it gets a horizon to keep its
  /// word.
  static constexpr T alarming_growth = 2;

  /// Of a row's terms: above the error of the target.
  static constexpr T on_boundary = epsilon_power<T, 1, 3>;

  Pricing& pricing() { return solver_.problem().constraints.prices.pricing; }

  [[gnu::cold]] bool recedes() {
    const T first = value_at_node(0, Derivatives::none);
    const T last = value_at_node(solver_.mesh().steps(), Derivatives::none);
    if (!(last > first) || !target_is_allowed()) return false;
    receding_since_ = std::min(receding_since_, model_.t0);
    const T least = value(model_.tf, Derivatives::none);
    return last - least > alarming_growth * (first - least) || model_.t0 - receding_since_ >= horizon();
  }

  /// By a Newton's step from the plan's end. It becomes the point of `value`. Returns whether there is one.
  bool find_target() {
    const Index n = model_.n;
    value_at_node(solver_.mesh().steps(), Derivatives::second);
    const View<T> system{system_.data(), n, n + 1};
    for (Index e = 0; e < n; ++e) {
      for (Index g = 0; g < n; ++g)
        system(e, g) = terminal_.hessian(e, g) + horizon() * running_.hessian(e, g);
      system(e, n) = terminal_.jacobian(0, e) + horizon() * running_.jacobian(0, e);
      // A cost that keeps falling has no target, and what V does not determine stays where it is.
      if (!(system(e, e) > 0) && system(e, n) != 0) return false;
      system(e, e) = system(e, e) > 0 ? (1 + root_epsilon<T>)*system(e, e) : 1;
    }
    if (!gauss_jordan(system.data, n, n + 1)) return false;
    for (Index e = 0; e < n; ++e) running_.input(e) = terminal_.input(e) -= system(e, n);
    return true;
  }

  [[gnu::cold]] bool target_is_allowed() {
    if (!find_target()) return false;
    const Constraints<T>& constraints = solver_.problem().constraints;
    RowProbe<T>& probe = solver_.probe();
    for (Index v = 0; v < model_.size(); ++v) probe.input(v) = running_.input(v);
    probe.evaluate(model_.tf, Derivatives::none);
    for (Index c = 0; c < constraints.rows(); ++c) {
      const Row<T>& row = constraints.path.rows[c];
      if (row.elastic && !row.soft() && !(probe.value(c) <= on_boundary * constraints.scales.terms(c)))
        return false;
    }
    return true;
  }

  T value_at_node(Index k, Derivatives derivatives) {
    for (Index e = 0; e < model_.n; ++e)
      running_.input(e) = terminal_.input(e) = solver_.current().state(k, e);
    for (Index v = 0; v < model_.m; ++v) running_.input(model_.n + v) = model_.starting_control(v);
    return value(solver_.mesh()[k].time, derivatives);
  }
  T value(T t, Derivatives derivatives) {
    running_.evaluate(t, derivatives);
    terminal_.evaluate(t, derivatives);
    return terminal_.value(0) + horizon() * running_.value(0);
  }
  [[nodiscard]] T horizon() const { return model_.tf - model_.t0; }

  MeshSolver<T>& solver_;
  const Model<T>& model_;
  PointEvaluation<T> running_, terminal_;
  Buffer<T> system_;
  T receding_since_ = infinity<T>;  // the first update of this violation whose plan raised V
};

}  // namespace rklqr::detail
