#pragma once

namespace rklqr {

/// How the control may vary within a step.
enum class Hold {
  none,         ///< Each stage has its own.
  zero_order,   ///< It is constant over each step.
  first_order,  ///< It is continuous, and linear in each step.
};

}  // namespace rklqr
