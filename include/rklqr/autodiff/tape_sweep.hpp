#pragma once

#include <rklqr/autodiff/tape.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// The derivatives of a tape at the point where it was recorded, with one direction in each lane: the
/// Jacobian by a sweep forwards, and the Hessian by one backwards over that.
template <std::floating_point T>
class TapeSweep {
  using V = Pack<T>;
  using Place = typename Tape<T>::Place;

 public:
  /// Each entry lies `stride` scalars after the one before.
  struct Point {
    const T* weight;  // of each output in the Hessian; null for 1
    T* jacobian;
    T* hessian;  // null if it is not wanted
    Index stride;
  };

  void reserve(Index nodes) {
    edges_.resize(nodes);
    adjoints_.resize(nodes + 1);
    needed_.resize(nodes + 1);
    tangents_.resize(2 * (nodes + 1));
  }

  [[gnu::noinline]] void run(const Tape<T>& tape, const Point& point) {
    reserve(tape.size());
    list_edges(tape, point);
    const View<V> table{tangents_.data(), tape.size() + 1, 2};
    const auto lane = [](const V& pack, Index j) { return scalars<T>(&pack)[j]; };
    for (Index first = 0; first < tape.inputs; first += lanes<T>) {
      tangents_.clear_from(0);
      const Index count = std::min(lanes<T>, tape.inputs - first);
      for (Index j = 0; j < count; ++j) scalars<T>(&table(first + j, tangent))[j] = 1;
      forwards(table);
      if (point.hessian != nullptr) backwards(table);
      for (Index j = 0; j < count; ++j) {
        for (Index r = 0; r < tape.outputs.size(); ++r)
          point.jacobian[(r * tape.inputs + first + j) * point.stride] =
              lane(table(tape.outputs[r], tangent), j);
        for (Index v = first + j; point.hessian != nullptr && v < tape.inputs; ++v)
          point.hessian[packed(v, first + j) * point.stride] = lane(table(v, adjoint_tangent), j);
      }
    }
  }

 private:
  enum Column : Index { tangent, adjoint_tangent };

  /// An operation, with its second derivatives weighted by its adjoint.
  struct Edge {
    Place to, a, b;
    Partials<T> d;
  };

  static Partials<T> partials_of(const Tape<T>& tape, const typename Tape<T>::Node& node) {
    const T a = tape[node.a].value;
    const T b = tape[node.b].value;
    Partials<T> d = node.operation == Operation::rule      ? node.rule(a, b)
                    : node.operation == Operation::product ? Partials<T>{0, b, 0, a, 1, 0}
                    : node.operation == Operation::sum     ? Partials<T>{0, 1, 0, 1}
                                                           : Partials<T>{0, 1, 0, -1};
    // A constant has no slope, even where the rule's is infinite.
    if (tape[node.a].has_no_slope()) d.a = d.aa = d.ab = 0;
    if (tape[node.b].has_no_slope()) d.b = d.bb = d.ab = 0;
    return d;
  }

  /// Last first, and only those that an output depends on, since the others may be NaN.
  void list_edges(const Tape<T>& tape, const Point& point) {
    adjoints_.clear_from(0);
    needed_.clear_from(0);
    for (Index r = 0; r < tape.outputs.size(); ++r) {
      needed_[tape.outputs[r]] = true;
      if (point.hessian != nullptr)
        adjoints_[tape.outputs[r]] += point.weight != nullptr ? point.weight[r * point.stride] : 1;
    }
    Index count = 0;
    for (Index place = tape.size() - 1; place >= tape.inputs; --place) {
      const typename Tape<T>::Node& node = tape[place];
      if (!needed_[place] || node.has_no_slope()) continue;
      const Partials<T> d = partials_of(tape, node);
      const T adjoint = adjoints_[place];
      needed_[node.a] = needed_[node.b] = true;
      adjoints_[node.a] += adjoint * d.a;
      adjoints_[node.b] += adjoint * d.b;
      edges_[count++] = {
          Place(place), node.a, node.b, {0, d.a, adjoint * d.aa, d.b, adjoint * d.ab, adjoint * d.bb}};
    }
    edges_.resize(count);
  }

  void forwards(const View<V>& table) const {
    for (Index i = edges_.size() - 1; i >= 0; --i) {
      const auto& [to, a, b, d] = edges_[i];
      table(to, tangent) = d.a * table(a, tangent) + d.b * table(b, tangent);
    }
  }

  void backwards(const View<V>& table) const {
    for (const auto& [to, a, b, d] : edges_) {
      const V from = table(to, adjoint_tangent);
      table(a, adjoint_tangent) += d.a * from + d.aa * table(a, tangent) + d.ab * table(b, tangent);
      table(b, adjoint_tangent) += d.b * from + d.ab * table(a, tangent) + d.bb * table(b, tangent);
    }
  }

  Buffer<Edge> edges_;
  Buffer<T> adjoints_;
  Buffer<bool> needed_;
  Buffer<V> tangents_;
};

}  // namespace rklqr::detail
