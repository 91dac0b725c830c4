#pragma once

#include <rklqr/junctions/reading.hpp>

// The meshes that have a node on each junction.
namespace rklqr::detail {

/// Lists the nodes of `mesh`, with the junctions' in place of the nearest. Each unresolved step is in
/// this many parts.
template <std::floating_point T>
[[gnu::cold]] Buffer<T> list_nodes(const Reading<T>& reading, const Mesh<T>& mesh, Index division) {
  using Limit = JunctionThresholds<T>;
  Buffer<T> offsets;
  for (Index k = 0; k < mesh.steps(); ++k) {
    const bool divides = reading.unresolved[k] && mesh.length(k) > T(division) * mesh.shortest_step();
    const Index parts = divides ? division : 1;
    const T part = mesh.length(k) / T(parts);
    const T at_start =
        mesh[k].junction ? mesh.longest_around(k) : std::min(part, mesh.length(std::max<Index>(k - 1, 0)));
    for (Index i = 0; i < parts; ++i) {
      const T offset = mesh[k].offset + part * T(i);
      const bool fixed = i == 0 && (k == 0 || mesh[k].breakpoint);
      if (fixed || reading.structure.distance(offset) > Limit::sliver * (i == 0 ? at_start : part))
        offsets.append(offset);
    }
  }
  for (const Junction<T>& junction : reading.structure.junctions) offsets.append(junction.offset);
  offsets.append(mesh.horizon());
  std::sort(offsets.begin(), offsets.end());
  offsets.resize(std::unique(offsets.begin(), offsets.end()) - offsets.begin());
  return offsets;
}

/// Steps that were divided to read a junction would leave it no room to move. This takes out the nodes that
/// are near one, by the measure of its arcs and of the `undivided` mesh.
template <std::floating_point T>
[[gnu::cold]] void clear_around_junctions(const Structure<T>& structure, const Mesh<T>& undivided,
                                          Buffer<T>& offsets) {
  const auto is_near = [&](T offset) {
    const Junction<T>* next = structure.first_from(offset);
    const Junction<T>* last = next == structure.junctions.begin() ? nullptr : next - 1;
    const T from = last != nullptr ? last->offset : -infinity<T>;
    const T to = next != structure.junctions.end() ? next->offset : infinity<T>;
    const Index k = undivided.locate(offset);
    const T distance = std::min(offset - from, to - offset);
    return undivided[k].offset != offset && offset != undivided.horizon() && distance > 0 &&
           distance < JunctionThresholds<T>::clearance * std::min(to - from, undivided.length(k));
  };
  offsets.erase_if(is_near);
}

/// Only a junction with a node of its own can be imposed. The next reading finds the others again.
template <std::floating_point T>
void drop_nodeless(Structure<T>& structure, const Mesh<T>& mesh) {
  structure.junctions.erase_if([&mesh](const Junction<T>& junction) {
    const Index k = mesh.locate(junction.offset);
    return k == 0 || mesh[k].offset != junction.offset;
  });
}

/// Moves the junctions' nodes, and no other. Returns false, and leaves the mesh alone, if they have parted,
/// met or come near another node.
template <std::floating_point T>
[[gnu::cold]] bool move_nodes(const Buffer<Junction<T>>& before, const Buffer<Junction<T>>& after,
                              Mesh<T>& mesh) {
  if (after.size() != before.size()) return false;
  Mesh<T> moved = mesh;
  for (Index j = 0; j < after.size(); ++j) {
    if (j > 0 && (before[j].offset == before[j - 1].offset) != (after[j].offset == after[j - 1].offset))
      return false;
    moved.move_node(mesh.locate(before[j].offset), after[j].offset);
  }
  for (Index k = 0; k < mesh.steps(); ++k) {
    if (!(moved.length(k) > JunctionThresholds<T>::sliver * mesh.length(k))) return false;
  }
  mesh = moved;
  return true;
}

}  // namespace rklqr::detail
