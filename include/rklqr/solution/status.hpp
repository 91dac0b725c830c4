#pragma once

#include <iosfwd>

namespace rklqr {

/// Why a solver stopped. Its message gives the particulars and the remedy.
enum class Status {
  unsolved,          ///< No solver has run.
  converged,         ///< The tolerance is met; the only status that is ok().
  invalid_input,     ///< Refused before solving.
  not_finite,        ///< A function or derivative gave NaN or infinity, or left an output unset.
  not_convex,        ///< The cost is unbounded below, or the point found is no minimum.
  singular_control,  ///< The Hamiltonian does not determine the control.
  infeasible,        ///< The constraints cannot all be met.
  stalled,           ///< No step makes progress.
  precision_limit,   ///< Rounding, or a roughness in the model, is larger than the tolerance.
  iteration_limit,   ///< Options::max_iterations was reached.
  step_limit,        ///< The mesh would exceed Options::max_steps or Options::max_memory.
  time_limit,        ///< Options::time_limit was reached.
  stopped,           ///< The callback asked to stop.
  not_stabilizable,  ///< A steady-state regulator: no stabilising solution exists.
};

/// The enumerator's name.
constexpr const char* to_string(Status status) {
  constexpr const char* names[] = {"unsolved",        "converged",        "invalid_input", "not_finite",
                                   "not_convex",      "singular_control", "infeasible",    "stalled",
                                   "precision_limit", "iteration_limit",  "step_limit",    "time_limit",
                                   "stopped",         "not_stabilizable"};
  return names[static_cast<int>(status)];
}

template <class Traits>
std::basic_ostream<char, Traits>& operator<<(std::basic_ostream<char, Traits>& out, Status status) {
  return out << to_string(status);
}

/// One iteration, as the callback and the history see it.
struct Iteration {
  int number = 0;  ///< From 1, counted over all meshes.
  int mesh_steps = 0;
  double cost = 0;            ///< After the iteration.
  double control_step = 0;    ///< The full step in the controls, relative to each one's largest magnitude.
  double defect = 0;          ///< The largest residual of the dynamics afterwards, relative to its state.
  double step_length = 0;     ///< The share of the full step that was taken.
  double regularization = 0;  ///< Added to H_uu, relative to it.
  bool exact_hessian = false;
};

}  // namespace rklqr
