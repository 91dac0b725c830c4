#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

/// What is known of a full step before it is tried. Sizes are relative.
template <std::floating_point T>
struct Step {
  enum class Kind {
    none,  // no model had a minimum
    usable,
    inconsistent,  // the linearised constraints cannot be met
  };

  [[nodiscard]] bool newton() const { return exact && damping == 0; }

  Kind kind = Kind::none;
  T size = 0;          // in the controls and the states
  T control_size = 0;  // in the controls alone
  T residual = 0;      // that it leaves in the terminal constraint and the rows
  T longest = 1;       // the share of it that is within the controls' trust region
  T damping = 0;
  bool exact = false;       // its model has all second derivatives
  bool settled = true;      // it is that model's minimum, and not only near it
  bool indefinite = false;  // Newton's model was tried, and is not convex
  T indefinite_time = 0;
};

}  // namespace rklqr::detail
