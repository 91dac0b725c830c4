#pragma once

#include <rklqr/autodiff/stamp.hpp>
#include <rklqr/constraints/constraints.hpp>
#include <rklqr/constraints/delays.hpp>
#include <rklqr/constraints/equality_projection.hpp>
#include <rklqr/constraints/impose.hpp>
#include <rklqr/constraints/smoothing.hpp>
#include <rklqr/linalg/invariant.hpp>
#include <rklqr/riccati/sweep.hpp>
#include <rklqr/solution/safeguards.hpp>

namespace rklqr::detail {

/// The nonlinear problem on one mesh, with the values of its functions at the trajectory last evaluated.
template <std::floating_point T>
struct DiscreteProblem {
  explicit DiscreteProblem(const Model<T>& given)
      : model(given),
        constraints(given, d),
        smoothing(given, d, constraints.path),
        projection(given, d),
        delays(given, d, constraints) {
    dynamics.bind(*model.dynamics);
    running.bind(*model.running);
    for (Function<T>* function : model.functions()) {
      if (function != nullptr) other_.bind(*function);  // takes the memory for the largest
    }
  }

  /// Takes the memory for the mesh. With `alike`, all steps have the same matrices. With a structure, the
  /// rows will be checked between the stages, so they are not required at the nodes too.
  void prepare(const Scheme<T>& scheme, const StageKernels<T>& kernels, bool alike,
               const Structure<T>* structure = nullptr) {
    d.prepare(model, scheme, kernels, alike);
    constraints.prepare(structure == nullptr);
    if (structure != nullptr && model.restricted) Imposer<T>(*structure, d, constraints.path).run();
    delays.prepare(structure);
    if (model.restricted) smoothing.prepare();
    projection.prepare();
  }

  /// Returns whether all is finite.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    done.steps += sweeps_per_evaluation * double(z.steps);
    evaluated_ = {derivatives, checks_invariants ? checksum(z) : unknown};
    const bool finite = d.linear.evaluate(z, derivatives);
    smoothing.evaluate(z);
    if (delays.count() > 0) delays.evaluate(z);
    return constraints.evaluate(z, derivatives) && finite;
  }

  /// The cost alone, so the rest is no longer known. Returns whether it is finite.
  bool evaluate_cost(const Trajectory<T>& z, Derivatives derivatives) {
    evaluated_ = {};
    if (delays.count() > 0) delays.evaluate(z);
    return d.linear.evaluate_cost(z, derivatives);
  }

  /// For a model that only seeks feasibility.
  void drop_gradient() {
    d.linear.drop_gradient();
    delays.drop_gradient();
    evaluated_.has_gradient = false;
  }
  [[nodiscard]] bool has_gradient() const { return evaluated_.has_gradient; }

  /// Whether the last evaluation was at the stages of z, with at least these derivatives.
  [[nodiscard]] bool is_evaluated_at(const Trajectory<T>& z, Derivatives derivatives) const {
    return evaluated_.derivatives >= derivatives &&
           (evaluated_.point == unknown || evaluated_.point == checksum(z));
  }

  /// Puts a first iterate on its path equalities, if they are steep. `spare` is spoilt.
  void begin_projecting(Trajectory<T>& z, Trajectory<T>& spare) {
    constraints.linear_rows.projected = projection.begin(z, spare) && safeguards.fire(Safeguard::projection);
    projection.apply(z);
  }

  /// What the iteration minimises.
  [[nodiscard]] T cost() const {
    return d.linear.cost + delays.cost + smoothing.cost() + constraints.path.penalty();
  }

  /// The user's cost, where the problem was last evaluated at z.
  [[nodiscard]] T user_cost(const Trajectory<T>& z) const {
    return d.linear.cost + delays.cost + constraints.path.soft_cost(z);
  }

  /// What the cost's error is relative to: the cost, unless that is all but zero. Then it is a share of its
  /// terms, or the tolerance times what its curvature would make of the variables' magnitudes, `size`.
  [[gnu::noinline]] [[nodiscard]] T cost_scale(const T* size, T tolerance) const {
    constexpr T negligible = T(1) / 1024;
    T curvature = 0;
    for (Index v = 0; v < model.size(); ++v) {
      const T at_end = v < d.n ? d.linear.end_curvature(v) : 0;
      curvature +=
          (d.mesh.horizon() * d.linear.largest_cost_hessian[packed(v, v)] + at_end) * size[v] * size[v];
    }
    return std::max({std::abs(cost()), negligible * d.linear.cost_size, negligible * tolerance * curvature,
                     std::numeric_limits<T>::min()});
  }

  /// For a look at any of the model's functions. It spoils the evaluation.
  PointEvaluation<T>& point_of(Function<T>& function) {
    evaluated_ = {};
    if (&function == model.dynamics) return dynamics;
    if (&function == model.running) return running;
    if (&function == model.terminal) return d.linear.terminal;
    other_.bind(function);
    return other_;
  }

  [[nodiscard]] bool is_gauss_newton_exact() const {
    return model.linear_dynamics && model.equalities == 0 && constraints.path.rows.of_functions == 0;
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
  EqualityProjection<T> projection;
  Delays<T> delays;
  PointEvaluation<T> dynamics, running;  // for looks at single points
  // Since the iteration last took these.
  Work done;
  Safeguards safeguards;

 private:
  /// An evaluation of a small model, with the condensing that follows it, costs about this many.
  static constexpr double sweeps_per_evaluation = 3;

  /// A checksum is taken only where invariants are checked.
  static constexpr Stamp nowhere = 0, unknown = 1;

  struct Evaluated {
    Derivatives derivatives = Derivatives::none;
    Stamp point = nowhere;
    bool has_gradient = true;
  };

  static Stamp checksum(const Trajectory<T>& z) {
    Stamp sum = 0;
    for (Index k = 0; k < z.steps; ++k) {
      for (Index j = 0; j < (z.n + z.m) * z.s; ++j)
        sum = stamp_of(Operation::sum, sum, stamp_of_constant(z.stage(k, j / z.s, j % z.s)));
    }
    return sum;
  }

  PointEvaluation<T> other_;
  Evaluated evaluated_;
};

/// The iterate, and room for the next.
template <std::floating_point T>
struct Iterates {
  void accept() { std::swap(current, trial); }

  Trajectory<T> current, trial;
};

}  // namespace rklqr::detail
