#pragma once

#include <cstdint>
#include <rklqr/discretize/mesh.hpp>

namespace rklqr::detail {

/// Where a point lies for a row. Only a soft row is ever broken.
enum class RowSide : signed char { clear, boundary, broken };

/// A set of controls. Those beyond the 64th share their bits with the first.
struct ControlSet {
  static constexpr ControlSet all() { return {~std::uint64_t{}}; }
  static constexpr ControlSet only(Index v) { return {std::uint64_t{1} << (v % 64)}; }

  bool operator==(const ControlSet&) const = default;
  [[nodiscard]] bool meets(ControlSet other) const { return (bits & other.bits) != 0; }
  [[nodiscard]] bool contains(ControlSet other) const { return (other.bits & ~bits) == 0; }
  [[nodiscard]] bool has(Index v) const { return meets(only(v)); }
  void add(ControlSet other) { bits |= other.bits; }

  std::uint64_t bits = 0;
};

/// One row's part in a time at which the control is not smooth. That time gets a node.
template <std::floating_point T>
struct Junction {
  enum class Kind : signed char {
    kink,   // the control is continuous, and the solution depends on the time only to second order
    touch,  // the row is on its boundary at this time alone
    jump,   // the control jumps, or the multiplier of a soft row does; the time is an unknown of each step
  };

  /// Whether the two are parts of one jump.
  [[nodiscard]] bool shares_jump(const Junction& other) const {
    return kind == Kind::jump && other.kind == Kind::jump && offset == other.offset &&
           controls == other.controls;
  }

  /// Whether short steps alone can make the control right around it, as far as that is promised.
  [[nodiscard]] bool may_be_left_free() const { return singular || kind != Kind::jump; }

  /// Whether the two can end the same arc.
  [[nodiscard]] bool is_related(const Junction& other) const {
    return (row >= 0 && row == other.row) || controls.meets(other.controls);
  }

  /// Whether it is a jump between two minima of the Hamiltonian.
  [[nodiscard]] bool changes_minimum() const { return controls == ControlSet::all(); }

  /// The part of another row, which leaves its boundary as this one's meets its own.
  [[nodiscard]] Junction handed_over_by(Index other) const {
    Junction part = *this;
    part.row = other;
    std::swap(part.before, part.after);
    part.follows = true;
    return part;
  }

  /// How far it may move at once: by the steps around it, or by a share of its arcs.
  [[nodiscard]] T room(const Mesh<T>& mesh) const {
    constexpr T share_of_arc = T(0.25), share_of_horizon = T(0.1);
    return std::max(mesh.longest_around(mesh.locate(offset)),
                    std::min(share_of_arc * shortest_arc, share_of_horizon * mesh.horizon()));
  }

  // What was read.
  Kind kind;
  T offset;
  Index row = -1;  // none at a jump between two minima of the Hamiltonian
  RowSide before = RowSide::clear, after = RowSide::clear;
  ControlSet controls{};  // those that jump here
  T early = offset,
    late = offset;        // between these, the last solution has them on neither side or the wrong one
  T bend = 0;             // of a touch: minus the row's second derivative
  T faint_for = 0;        // how long the multiplier beside it is too small to keep the control on its bound
  bool singular = false;  // a jump to or from a singular arc
  bool follows = false;   // it has the time of the entry before it

  // What the last solution shows of its time.
  bool placed = false;  // that solution had its node
  T move = 0;           // Newton's step
  T sensitivity = 0;    // the control's relative error for each unit of time that it is off by
  T gap = 0;            // between the controls of the two sides, relative, if they should meet

  // How it has moved.
  T origin = offset;  // where it was last read
  T travel = 0;       // since then, in units of its room
  T last_move = 0;
  int slow_moves = 0;
  T shortest_arc = 0;  // beside a jump or a touch
};

/// A row of order 2 or more that the ends' own conditions put on its boundary at the first or last node. The
/// stages beside it would let it cross at an angle as large as their spacing, so the node requires instead
/// that its rate points inwards.
struct PinnedEnd {
  bool operator==(const PinnedEnd&) const = default;

  Index row;
  bool last;
};

/// What is known of a solution's arcs.
template <std::floating_point T>
struct Structure {
  /// Whether entry j is the first part of a jump.
  [[nodiscard]] bool begins_jump(Index j) const {
    return junctions[j].kind == Junction<T>::Kind::jump &&
           (j == 0 || !junctions[j].shares_jump(junctions[j - 1]));
  }

  /// Whether the steps beside it are told their sides. A kink on a row that reads the control needs no help.
  [[nodiscard]] bool is_imposed(const Junction<T>& junction) const {
    return junction.kind != Junction<T>::Kind::kink || orders[junction.row] > 0;
  }
  [[nodiscard]] bool imposes_sides() const {
    return std::any_of(junctions.begin(), junctions.end(),
                       [this](const Junction<T>& each) { return is_imposed(each); });
  }

  /// The junction that `matches`, and lies between two offsets; or null.
  [[nodiscard]] const Junction<T>* find(T from, T to, const auto& matches) const {
    for (const Junction<T>* each = first_from(from); each != junctions.end() && each->offset <= to; ++each) {
      if (matches(*each)) return each;
    }
    return nullptr;
  }

  /// From an offset to the nearest junction.
  [[nodiscard]] T distance(T offset) const {
    const Junction<T>* next = first_from(offset);
    return std::min(next != junctions.end() ? next->offset - offset : infinity<T>,
                    next != junctions.begin() ? offset - next[-1].offset : infinity<T>);
  }

  [[nodiscard]] const Junction<T>* first_from(T offset) const {
    return std::partition_point(junctions.begin(), junctions.end(),
                                [offset](const Junction<T>& each) { return each.offset < offset; });
  }

  void insert(const Junction<T>& junction) { junctions.insert(junction, &Junction<T>::offset); }

  Buffer<Junction<T>> junctions;  // in order, with the parts of a jump together
  Buffer<PinnedEnd> pinned_ends;
  Buffer<Index> orders;  // of each row
};

}  // namespace rklqr::detail
