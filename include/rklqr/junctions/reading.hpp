#pragma once

#include <rklqr/junctions/side_table.hpp>

namespace rklqr::detail {

/// What a solution shows of its junctions. Intervals are offsets.
template <std::floating_point T>
struct Reading {
  using Kind = typename Junction<T>::Kind;

  /// Whether a jump that has been read accounts for what happens to these controls between two offsets.
  [[nodiscard]] bool has_jump(ControlSet controls, T from, T to) const {
    return std::any_of(structure.junctions.begin(), structure.junctions.end(), [&](const Junction<T>& each) {
      return each.kind == Kind::jump && each.controls.meets(controls) && each.early <= to &&
             each.late >= from;
    });
  }

  /// There the junctions have no end, and their times need not settle.
  [[nodiscard]] bool chatters_at(T offset) const {
    return std::any_of(chatter.begin(), chatter.end(),
                       [offset](Interval<T> span) { return offset >= span.begin && offset <= span.end; });
  }

  [[nodiscard]] bool is_left_free(const Junction<T>& junction) const {
    return junction.may_be_left_free() &&
           std::any_of(left_free.begin(), left_free.end(), [&](const Junction<T>& each) {
             return each.is_related(junction) && junction.late >= each.early && junction.early <= each.late;
           });
  }

  [[nodiscard]] bool any_unresolved() const {
    return std::find(unresolved.begin(), unresolved.end(), true) != unresolved.end();
  }
  void mark_unresolved(Index first_step, Index end) {
    for (Index k = std::max<Index>(first_step, 0); k < std::min(end, unresolved.size()); ++k)
      unresolved[k] = true;
  }

  Structure<T> structure;
  Buffer<Junction<T>> nodeless;  // on a breakpoint, at a pile-up, of a redundant row, or left free
  Buffer<Interval<T>> pile_ups;  // of touch points
  Buffer<Interval<T>> chatter;
  /// Those that would not settle. Between `early` and `late`, their like is left to short steps.
  Buffer<Junction<T>> left_free;
  Buffer<Interval<T>> faint;  // where an affine control is on a bound with next to no multiplier
  Buffer<bool> unresolved;    // each step that is too long to show what happens in it
  T forgone = 0;  // the relative cost that a structure could gain where signs are wrong, but within the noise
};

}  // namespace rklqr::detail
