#pragma once

#include <rklqr/constraints/activity.hpp>

namespace rklqr::detail {

/// A row becomes active or inactive between two offsets.
template <std::floating_point T>
struct Sighting {
  T early, late;
  Index row;
  Contact contact;
};

/// Lists the ends of the runs of points where row c is active. A run goes on through points that are inactive
/// but within `depth` of the boundary: its multiplier may vanish there, or the method's error lift it off.
template <std::floating_point T>
[[gnu::cold]] void sight_runs(const Activity<T>& activity, const Mesh<T>& mesh, const Scheme<T>& scheme,
                              Index c, T depth, Buffer<Sighting<T>>& out) {
  bool in_run = false;
  bool from_start = true;  // no point has been clear of the boundary yet
  bool was_active = false;
  T previous = 0;
  Sighting<T> exit{0, 0, c, Contact::exit};
  for (Index k = 0; k < mesh.steps(); ++k) {
    for (Index i = 0; i < scheme.stages + 2; ++i) {
      if (!activity.required(k, c, i) || i == scheme.stages || (i > scheme.stages && !mesh[k + 1].junction))
        continue;
      const T offset =
          std::max(previous, mesh[k].offset + (i < scheme.stages ? scheme.c[i] : 1) * mesh.length(k));
      const bool active = activity.active(k, c, i);
      const bool clear = !active && activity.slack(k, c, i) > (activity.rows[c].mixed ? 0 : depth);
      if (active && !in_run && !from_start)
        out.insert({previous, offset, c, Contact::entry}, &Sighting<T>::early);
      if (was_active && !active) exit = {previous, offset, c, Contact::exit};
      if (in_run && clear) out.insert(exit, &Sighting<T>::early);
      in_run = (in_run || active) && !clear;
      from_start = from_start && !clear;
      was_active = active;
      previous = offset;
    }
  }
}

}  // namespace rklqr::detail
