#pragma once

#include <rklqr/junctions/reading.hpp>

// Newton's step for the junctions' times. `mesh` is always the one that they were read on.
namespace rklqr::detail {

/// Whether its move keeps a junction from every breakpoint, and in order with those of its own rows and
/// controls.
template <std::floating_point T>
bool survives_move(const Junction<T>& junction, const Structure<T>& structure, const Mesh<T>& mesh) {
  const T least = mesh.shortest_step();
  const auto [from, to] = std::minmax({junction.offset, junction.offset + junction.move});
  for (Index k = mesh.locate(from - least); k <= mesh.steps() && mesh[k].offset <= to + least; ++k) {
    if ((k == 0 || k == mesh.steps() || mesh[k].breakpoint) && mesh[k].offset >= from - least) return false;
  }
  for (const Junction<T>& part : structure.junctions) {
    if (&part != &junction && !part.shares_jump(junction)) continue;
    for (const Junction<T>& other : structure.junctions) {
      const T apart = (other.offset + other.move) - (part.offset + part.move);
      if (other.is_related(part) && &other != &part && !other.shares_jump(part) &&
          (other.offset > part.offset ? apart : -apart) <= least)
        return false;
    }
  }
  return true;
}

/// Junctions that are as good as simultaneous take one node.
template <std::floating_point T>
void share_nodes(Buffer<Junction<T>>& all, const Mesh<T>& mesh, T tolerance) {
  using Limit = JunctionThresholds<T>;
  for (Index j = 1; j < all.size(); ++j) {
    const T apart = all[j].offset - all[j - 1].offset;
    const T sensitivity = std::max({all[j].sensitivity, all[j - 1].sensitivity, 1 / mesh.horizon()});
    if (apart * sensitivity < Limit::simultaneous * tolerance || apart < mesh.shortest_step())
      all[j].early = all[j].offset = all[j - 1].offset;
  }
}

template <std::floating_point T>
void measure_arcs(Buffer<Junction<T>>& all, T horizon) {
  for (Junction<T>& junction : all) {
    if (junction.kind == Junction<T>::Kind::kink) continue;
    junction.shortest_arc = std::min(junction.offset, horizon - junction.offset);
    for (const Junction<T>& other : all) {
      if (other.offset != junction.offset && other.is_related(junction))
        junction.shortest_arc = std::min(junction.shortest_arc, std::abs(other.offset - junction.offset));
    }
  }
  // The parts of a jump must move alike.
  for (Junction<T>& junction : all) {
    for (const Junction<T>& other : all) {
      if (other.shares_jump(junction))
        junction.shortest_arc = std::min(junction.shortest_arc, other.shortest_arc);
    }
  }
}

/// No iteration moves a stage to another minimum of H. So where the step would close an arc between two such
/// jumps, this gives its steps the controls of the arc that overruns it.
template <std::floating_point T>
[[gnu::cold]] void overrun_closing_arcs(const Structure<T>& structure, Interpolant<T>& path) {
  const Mesh<T>& mesh = path.mesh;
  for (const Junction<T>& jump : structure.junctions) {
    if (!jump.changes_minimum() || !jump.placed || survives_move(jump, structure, mesh)) continue;
    const Index way = jump.move > 0 ? 1 : -1;
    const Index first = mesh.locate(jump.offset) - Index(way < 0);
    for (Index k = first; k >= 0 && k < mesh.steps() &&
                          std::abs(mesh[k + Index(way < 0)].offset - jump.offset) < std::abs(jump.move);
         k += way) {
      for (Index j = 0; j < path.m * path.basis->count; ++j) {
        const Index v = path.n + j / path.basis->count;
        path.value(k, v, j % path.basis->count) =
            path.value(first - way, v, way > 0 ? path.basis->count - 1 : 0);
      }
    }
  }
}

/// An arc that the step would turn inside out was misread, so its junctions are dropped, and its steps count
/// as unresolved.
template <std::floating_point T>
[[gnu::cold]] void move_junctions(Reading<T>& reading, const Mesh<T>& mesh, T tolerance) {
  Buffer<Junction<T>>& all = reading.structure.junctions;
  measure_arcs(all, mesh.horizon());
  for (Junction<T>& junction : all)
    junction.move = std::clamp(junction.move, -junction.room(mesh), junction.room(mesh));
  Buffer<Junction<T>> kept;
  for (const Junction<T>& junction : all) {
    const Index k = mesh.locate(junction.offset);
    survives_move(junction, reading.structure, mesh) ? kept.append(junction)
                                                     : reading.mark_unresolved(k - 1, k + 1);
  }
  for (Junction<T>& junction : kept) {
    junction.offset += junction.last_move = std::exchange(junction.move, 0);
    junction.early = std::min(junction.early, junction.offset);
    junction.late = std::max(junction.late, junction.offset);
  }
  all = kept;
  all.sort(&Junction<T>::offset);
  share_nodes(all, mesh, tolerance);
  measure_arcs(all, mesh.horizon());
}

}  // namespace rklqr::detail
