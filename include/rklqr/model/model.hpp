#pragma once

#include <array>
#include <rklqr/model/phase.hpp>
#include <rklqr/problem/hold.hpp>
#include <span>

namespace rklqr::detail {

/// The kinds of constraint that are functions, and become rows.
inline constexpr std::size_t row_kinds = 4;

/// A problem as the solvers see it, with its types and sizes erased.
template <std::floating_point T>
struct Model {
  Index n = 0, m = 0;
  Index equalities = 0;  // at the end, or at all the ends of a chain
  Function<T>* dynamics = nullptr;
  Function<T>* running = nullptr;
  Function<T>* terminal = nullptr;
  // Each is null if there is none.
  Function<T>* initial = nullptr;  // a cost of the first state, as the sum of its outputs
  Function<T>* constraint = nullptr;
  Function<T>* terminal_inequality = nullptr;
  Function<T>* path_inequality = nullptr;
  Function<T>* path_equality = nullptr;
  Function<T>* soft_inequality = nullptr;
  const T* soft_weights = nullptr;  // of each of its components
  Function<T>* jump = nullptr;      // from each phase's last state to the next one's first
  // Of the first and last states. A solver sees them in `constraint` and `terminal_inequality`.
  Function<T>* boundary = nullptr;
  Function<T>* boundary_inequality = nullptr;
  const char* constraint_name = "the terminal constraint";  // for messages
  const T* x_min = nullptr;
  const T* x_max = nullptr;
  const T* x0 = nullptr;
  // For each state, the unknown that it starts at, or -1 if it starts at x0. Null if there are no such
  // unknowns.
  const Index* start_unknown = nullptr;
  Index free_starts = 0;
  Index own_states = n;  // the user's; the rest are constants that the solver adds
  // Empty unless it restates the user's problems. The functions then tell the phases by the time, and the
  // terminal ones act at the end of each.
  std::span<const Phase<T>> phases{};
  Index duration = -1, start_time = -1;  // the clocks' states y and s, if any phase needs them
  const T* u_min = nullptr;
  const T* u_max = nullptr;
  const T* u_ref = nullptr;  // where a cold start puts the control; null for zero
  const T* breakpoints = nullptr;
  Index breakpoint_count = 0;
  T t0 = 0, tf = 0;
  bool bounded = false;          // some control is
  bool restricted = false;       // there is more than that and terminal equalities: a step then needs rows
  const bool* affine = nullptr;  // for each control, whether H has no curvature in it; null if none is so
  bool linear_dynamics = false;  // they are LinearDynamics
  bool quadratic = false;        // the cost is a QuadraticCost
  Index weight_changes = 0;      // it grows whenever the Hessian of that changes
  bool differenced = false;      // some first derivatives are differences
  bool costly = false;           // the dynamics' Hessian costs many of their Jacobians

  Hold hold = Hold::none;
  bool idle_control = false;  // its one control does nothing, since the controller's problem has none
  T* period = nullptr;        // of DiscreteTime dynamics, which whoever lays the mesh sets; otherwise null
  bool elastic = false;       // its inequalities give way where they cannot be met, as a controller's must

  /// The values that determine a held control in one step; 0 if it is not held.
  [[nodiscard]] Index knots() const { return hold == Hold::none ? 0 : hold == Hold::zero_order ? 1 : 2; }
  /// In these three lists, those that it lacks are null.
  [[nodiscard]] std::array<Function<T>*, 10> functions() const {
    return {dynamics, running,    path_inequality,     path_equality, soft_inequality,
            terminal, constraint, terminal_inequality, jump,          initial};
  }
  /// Those of (t, x, u), as members, so that a restated model can replace them.
  static constexpr Function<T>* Model::* on_path[] = {&Model::dynamics, &Model::running,
                                                      &Model::path_inequality, &Model::path_equality,
                                                      &Model::soft_inequality};
  /// Those whose outputs are rows, in the rows' order.
  [[nodiscard]] std::array<std::pair<Function<T>*, ConstraintKind>, row_kinds> row_functions() const {
    return {{{path_inequality, ConstraintKind::path_inequality},
             {path_equality, ConstraintKind::path_equality},
             {soft_inequality, ConstraintKind::soft_path_inequality},
             {terminal_inequality, ConstraintKind::terminal_inequality}}};
  }
  [[gnu::noinline]] void adjust(typename Adjustment<T>::Kind kind) const {
    for (Function<T>* function : functions()) {
      if (function != nullptr) function->adjust({kind});
    }
  }
  /// The relative error of first derivatives that are differences; 0 if none are.
  [[nodiscard]] T noise() const { return differenced ? largest_noise() : 0; }
  [[gnu::noinline]] [[nodiscard]] T largest_noise() const {
    T most = 0;
    for (const Function<T>* function : functions())
      most = std::max(most, function != nullptr ? function->noise() : 0);
    return most;
  }

  /// The number of phases. A plain problem is one.
  [[nodiscard]] Index ends() const { return std::max<Index>(std::ssize(phases), 1); }
  [[nodiscard]] const Phase<T>& phase(Index j) const { return phases[std::size_t(j)]; }
  [[nodiscard]] Index phase_at(T t) const {
    if (ends() == 1) return 0;
    const auto before = [t](const Phase<T>& each) { return each.clock.end <= t; };
    return std::partition_point(phases.begin(), phases.end() - 1, before) - phases.begin();
  }
  /// A time that is this share of the way through phase j.
  [[nodiscard]] T time_in(Index j, T share) const {
    return phases.empty() ? std::lerp(t0, tf, share)
                          : std::lerp(phase(j).clock.begin, phase(j).clock.end, share);
  }
  /// The time at which to call a terminal function for phase j: any that is not the next one's too.
  [[nodiscard]] T time_for_end(Index j) const { return j + 1 == ends() ? tf : time_in(j, T(0.5)); }
  /// Whether state e starts at a new unknown in phase j, which is not the first.
  [[nodiscard]] bool restarts_free(Index j, Index e) const {
    return e == duration && phase(j).clock.setting.stretches;
  }
  [[nodiscard]] bool is_idle(Index j, Index control) const {
    return !phases.empty() && phase(j).control_in_slot[control] < 0;
  }
  [[nodiscard]] bool is_clock(Index state) const { return state == duration || state == start_time; }
  [[nodiscard]] const T* x0_in(Index j) const { return j == 0 ? x0 : phase(j).x0.data(); }

  [[nodiscard]] Index size() const { return n + m; }
  /// The components of its inequalities and path equalities, if all bounds were finite.
  [[nodiscard]] Index most_rows() const {
    Index count = 2 * size();
    for (const auto& [function, kind] : row_functions()) count += function != nullptr ? function->outputs : 0;
    return count;
  }
  [[nodiscard]] bool starts_free(Index state) const { return free_starts > 0 && start_unknown[state] >= 0; }
  /// Whether the cost may give some unknown no curvature, so that a distance needs damping to be one.
  [[nodiscard]] bool lacks_curvature() const { return affine != nullptr || free_starts > 0; }
  [[nodiscard]] bool enters_linearly(Index control) const { return affine != nullptr && affine[control]; }
  /// Whether bounds on the controls are all that a step must keep, so that the active-set method serves.
  [[nodiscard]] bool has_only_bounds() const { return bounded && !restricted; }
  /// A controller's bounds may change between updates, when it must not allocate.
  [[nodiscard]] bool may_have_only_bounds() const { return has_only_bounds() || elastic; }
  [[nodiscard]] T clamp(Index control, T value) const {
    return value < u_min[control] ? u_min[control] : value > u_max[control] ? u_max[control] : value;
  }
  [[nodiscard]] T starting_control(Index control, Index j = 0) const {
    return j > 0 ? phase(j).u0[control] : clamp(control, u_ref != nullptr ? u_ref[control] : 0);
  }
  /// Variable v of a point at about this relative distance from the cold start of phase j, in no special
  /// direction.
  [[nodiscard]] T near_start(Index v, T distance, Index j = 0) const {
    const T start = v < n ? x0_in(j)[v] : starting_control(v - n, j);
    if (distance == 0 || is_clock(v)) return start;
    const T move = distance * std::sqrt(T(v % 7 + 2)) * (start == 0 ? 1 : std::abs(start));
    return v < n ? start + move : clamp(v - n, start < u_max[v - n] ? start + move : start - move);
  }
};

}  // namespace rklqr::detail
