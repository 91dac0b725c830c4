#pragma once

namespace rklqr {

/// A kind of constraint. Its components are counted from 0, through all of that kind in the order they were
/// added.
enum class ConstraintKind {
  u_min,
  u_max,
  x_min,
  x_max,
  path_inequality,
  path_equality,
  terminal_inequality,
  soft_path_inequality
};

/// The enumerator's name.
constexpr const char* to_string(ConstraintKind kind) {
  constexpr const char* names[] = {"u_min",
                                   "u_max",
                                   "x_min",
                                   "x_max",
                                   "path_inequality",
                                   "path_equality",
                                   "terminal_inequality",
                                   "soft_path_inequality"};
  return names[static_cast<int>(kind)];
}

}  // namespace rklqr
