#pragma once

#include <rklqr/junctions/impulses.hpp>
#include <rklqr/junctions/reading.hpp>

namespace rklqr::detail {

/// Gives the result, which the solver must still hold, the entries, exits and touch points that were read off
/// it.
template <std::floating_point T>
[[gnu::cold]] void list_events(const Reading<T>& reading, MeshSolver<T>& solver, Result<T>& result) {
  Impulses<T> impulses(solver, result);
  const Mesh<T>& mesh = result.path.mesh;
  for (const Buffer<Junction<T>>* list : {&reading.structure.junctions, &reading.nodeless}) {
    for (const Junction<T>& junction : *list) {
      const bool touches = junction.kind == Junction<T>::Kind::touch;
      const bool was_clear = junction.before == RowSide::clear;
      if (junction.row < 0 || (!touches && was_clear == (junction.after == RowSide::clear))) continue;
      const Row<T>& row = solver.path().rows[junction.row];
      const Index k = mesh.locate(junction.offset);
      const T time = mesh[k].offset == junction.offset ? mesh[k].time : mesh[0].time + junction.offset;
      const Contact contact = touches ? Contact::touch : was_clear ? Contact::entry : Contact::exit;
      const T impulse = junction.placed && !row.mixed ? impulses.at_node(junction.row, k) : 0;
      result.events.insert({time, row.kind, int(row.component), contact, impulse}, &Event<T>::t);
    }
  }
}

}  // namespace rklqr::detail
