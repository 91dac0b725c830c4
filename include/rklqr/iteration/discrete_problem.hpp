#pragma once

#include <rklqr/constraints/constraints.hpp>
#include <rklqr/constraints/smoothing.hpp>

namespace rklqr::detail {

/// The nonlinear problem on one mesh, with the values of its functions at the trajectory last evaluated.
template <std::floating_point T>
struct DiscreteProblem {
  explicit DiscreteProblem(const Model<T>& given)
      : model(given), constraints(given, d), smoothing(given, d, constraints.path) {
    dynamics.bind(*model.dynamics);
    running.bind(*model.running);
    for (Function<T>* function : model.functions()) {
      if (function != nullptr) other_.bind(*function);  // takes the memory for the largest
    }
  }

  /// Returns whether all is finite.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const bool finite = d.linear.evaluate(z, derivatives);
    smoothing.evaluate(z);
    return constraints.evaluate(z, derivatives) && finite;
  }

  /// What the iteration minimises.
  [[nodiscard]] T cost() const { return d.linear.cost + smoothing.cost() + constraints.path.penalty(); }

  /// For a look at any of the model's functions. It spoils the evaluation.
  PointEvaluation<T>& point_of(Function<T>& function) {
    if (&function == model.dynamics) return dynamics;
    if (&function == model.running) return running;
    if (&function == model.terminal) return d.linear.terminal;
    other_.bind(function);
    return other_;
  }

  /// Whether Gauss-Newton's model is Newton's.
  [[nodiscard]] bool flat() const {
    return model.linear && model.constraints == 0 && constraints.path.rows.of_functions == 0;
  }

  /// Whether the control at each time is a minimum of the Hamiltonian, within its bounds and nothing else.
  [[nodiscard]] bool pointwise() const {
    return !constraints.path.mixes() && model.affine == nullptr && !d.held() &&
           model.soft_inequality == nullptr;
  }

  /// Whether its curvature in the controls is a QuadraticCost's alone, where it was last evaluated.
  [[nodiscard]] bool quadratic_in_controls() const {
    for (Index v = d.n; v < model.size(); ++v) {
      for (Index g = d.n; g <= v; ++g) {
        if (d.linear.largest_dynamics_hessian[packed(v, g)] != 0) return false;
      }
    }
    return model.quadratic;
  }

  const Model<T>& model;
  Discretization<T> d;
  Constraints<T> constraints;
  Smoothing<T> smoothing;
  PointEvaluation<T> dynamics, running;  // for looks at single points

 private:
  PointEvaluation<T> other_;
};

/// The iterate, and room for the next.
template <std::floating_point T>
struct Iterates {
  void accept() { std::swap(current, trial); }

  Trajectory<T> current, trial;
};

}  // namespace rklqr::detail
