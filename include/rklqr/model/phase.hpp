#pragma once

#include <rklqr/functions/function.hpp>
#include <rklqr/model/clock.hpp>
#include <rklqr/problem/constraint_kind.hpp>

namespace rklqr::detail {

template <std::floating_point T>
struct Model;

/// A phase's own control is scale z + shift, where z is the solver's control in that slot.
template <std::floating_point T>
struct ControlSlot {
  template <class X>
  [[nodiscard]] X own(X z) const {
    return scale * z + shift;
  }

  [[nodiscard]] T in_slot(T u) const { return (u - shift) / scale; }

  Index slot;
  T scale = 1, shift = 0;
};

/// The cost's curvature in a slot that a phase leaves idle: positive, but too small to set any scale.
template <std::floating_point T>
T idle_curvature() {
  return std::sqrt(std::sqrt(std::numeric_limits<T>::min()));
}

/// A span of a model's horizon, and where the user's problem for it stands in the solver's variables. Its own
/// states are the solver's first.
template <std::floating_point T>
struct Phase {
  /// Its own number for the solver's component c of a kind of constraint, or -1 if it has no such constraint.
  [[nodiscard]] Index component(ConstraintKind kind, Index c) const {
    if (kind == ConstraintKind::x_min) return std::isfinite(x_min[c]) ? c : -1;
    if (kind == ConstraintKind::x_max) return std::isfinite(x_max[c]) ? c : -1;
    if (kind == ConstraintKind::u_min || kind == ConstraintKind::u_max) return control_in_slot[c];
    const Buffer<Index>& own_rows = row_in_slot[int(kind)];
    return c < own_rows.size() ? own_rows[c] : -1;
  }

  const Model<T>* own = nullptr;
  Function<T>* own_jump = nullptr;  // to the next phase; null if the state is continuous
  Clock<T> clock;
  T signature =
      not_a_number<T>;         // equal for phases with the same dynamics, running cost and path constraints
  bool seamless = false;       // it has no terminal cost or constraint, and no jump
  Buffer<T> x0, x_min, x_max;  // of the solver's states
  Buffer<T> u0;                // where a cold start puts the solver's controls
  Buffer<ControlSlot<T>> controls;
  Buffer<Index> control_in_slot;
  Buffer<Index> row_in_slot[int(ConstraintKind::soft_path_inequality) + 1];
  // At its end. The user's come first, and then those that limit its times.
  Index first_equality = 0, equalities = 0, own_equalities = 0, own_inequalities = 0;
};

}  // namespace rklqr::detail
