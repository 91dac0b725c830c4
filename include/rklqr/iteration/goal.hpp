#pragma once

#include <rklqr/model/model.hpp>
#include <rklqr/problem/strategy.hpp>
#include <rklqr/solution/accuracy.hpp>

namespace rklqr::detail {

/// What one run of the iteration aims for.
template <std::floating_point T>
struct Goal {
  T tolerance;
  int max_iterations;  // in the report's count
  Shooting shooting = Shooting::automatic;
  Hessian hessian = Hessian::automatic;
  Aim aim = Aim::control;  // with the cost's, the tolerance is on its predicted fall, and on the violation
  T gap = 0;               // that the barrier may leave, relative to the cost
  double most_work = infinity<double>;  // in the report's count of swept steps
  bool predict = false;  // stop once Newton's method predicts the next step to be within the tolerance
  bool brief = false;    // give up at the first failure, since there is another start to try
  bool refines = false;  // the start solves the same problem on another mesh
  bool local = false;    // the model holds only near the start, so neither restore nor perturb it
  bool skip_sparse_mesh = false;  // since `solve` has failed on one for this problem
  bool only_feasible = false;     // stop once the constraints are nearly met, since this is only a start
  bool audit = true;              // the derivatives of a converged iterate, and not only of a failed one
  bool compare_minima = true;     // of H, where the control jumps
  bool prove = true;              // confirm a minimum by an exact step, even where that is costly
  bool real_time = false;  // at the iteration limit, do not spend a sweep to see whether it has converged
};

/// How much the guess knows.
enum class Warmth {
  no_states,  // they all start at x0
  no_costates,
  warm,  // second derivatives pay from the start
};

/// Whether the iteration does without second derivatives for as long as it can.
template <std::floating_point T>
bool avoids_hessian(const Model<T>& model, Hessian hessian) {
  return model.costly && hessian != Hessian::exact && !model.lacks_curvature();
}

}  // namespace rklqr::detail
