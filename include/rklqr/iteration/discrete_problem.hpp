#pragma once

#include <rklqr/constraints/terminal_constraint.hpp>

namespace rklqr::detail {

/// The nonlinear problem on one mesh, with the values of its functions at the trajectory last evaluated.
template <std::floating_point T>
struct DiscreteProblem {
  explicit DiscreteProblem(const Model<T>& given) : model(given) {
    terminal.bind(model);
    dynamics.bind(*model.dynamics);
    running.bind(*model.running);
  }

  /// Returns whether all is finite.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const bool finite = d.linear.evaluate(z, derivatives);
    return terminal.evaluate(z, model.tf, derivatives) && finite;
  }

  /// Whether Gauss-Newton's model is Newton's.
  [[nodiscard]] bool flat() const { return model.linear && model.constraints == 0; }

  const Model<T>& model;
  Discretization<T> d;
  TerminalConstraint<T> terminal;
  PointEvaluation<T> dynamics, running;  // for looks at single points
};

/// The iterate, and room for the next.
template <std::floating_point T>
struct Iterates {
  void accept() { std::swap(current, trial); }

  Trajectory<T> current, trial;
};

}  // namespace rklqr::detail
