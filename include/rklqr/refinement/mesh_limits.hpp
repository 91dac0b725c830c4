#pragma once

#include <rklqr/problem/message.hpp>

namespace rklqr::detail {

/// The user's limits on a mesh.
struct MeshLimits {
  /// Returns false, with a message, if a mesh of this many steps is beyond them.
  bool allow(double steps, Message& error) const {
    if (steps > max_steps) {
      return error.fail(
          "the mesh has %.0f steps, above the limit options.max_steps = %d: use fewer steps of a higher "
          "order, "
          "or raise the limit",
          steps, max_steps);
    }
    const double bytes = (steps + spare_steps) * bytes_per_step;
    return bytes <= max_memory ||
           error.fail(
               "a mesh of %.0f steps needs about %.2g bytes, above the limit options.max_memory = %.2g: use "
               "fewer steps or stages, or raise the limit",
               steps, bytes, max_memory);
  }

  int max_steps;
  double max_memory;
  double bytes_per_step;
  double spare_steps;  // as much memory as the last batch's spare lanes and the scratch take
};

}  // namespace rklqr::detail
