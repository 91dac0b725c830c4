#pragma once

#include <rklqr/refinement/brackets.hpp>

namespace rklqr::detail {

/// Turns the brackets of a solution into junctions: the middle node of each moves onto its junction,
/// and its steps continue their neighbours.
template <std::floating_point T>
class BracketCloser {
 public:
  /// `size` holds the magnitude of each entry of x and u.
  BracketCloser(Result<T>& result, const Rows<T>& rows, RowProbe<T>& probe, const T* size)
      : result_(result), path_(result.path), rows_(rows), probe_(probe), size_(size) {}

  /// Also lists the events in the result.
  [[gnu::cold]] void run(const Brackets<T>& brackets) {
    Index closed = -1;
    for (const auto& junction : brackets.junctions()) {
      const Row<T>& row = rows_[junction.seen.row];
      Event<T> event{path_.mesh[0].time + junction.offset, row.kind, int(row.component),
                     junction.seen.contact, 0};
      if (junction.bracket >= 0) {
        const Bracket<T>& bracket = brackets.intervals()[junction.bracket];
        const Crossing<T> crossing(result_, bracket.from, bracket.to, size_ + path_.n);
        const bool first = std::exchange(closed, junction.bracket) != junction.bracket;
        if (first) close(crossing, junction.offset);
        event.t = path_.mesh[crossing.middle()].time;
        if (!row.mixed) event.impulse = impulse(junction.seen.row, crossing.middle());
      }
      result_.events.insert(event, &Event<T>::t);
    }
  }

 private:
  void close(const Crossing<T>& crossing, T offset) {
    path_.mesh.move_node(crossing.middle(), offset);
    for (const Index beside : {crossing.before + 1, crossing.after}) {
      if (std::abs(beside - crossing.middle()) > 1)
        path_.mesh.move_node((beside + crossing.middle()) / 2, (path_.mesh[beside].offset + offset) / 2);
    }
    for (Index k = crossing.before + 1; k < crossing.after; ++k)
      continue_into(crossing, path_.mesh.beside_bracket(k), k);
    jump_.resize(path_.n);
    for (Index e = 0; e < path_.n; ++e) {
      const Index j = path_.n + path_.m + e;
      jump_[e] =
          crossing.continued(crossing.before, j, offset) - crossing.continued(crossing.after, j, offset);
    }
  }

  void continue_into(const Crossing<T>& crossing, Index source, Index k) {
    T weights[max_points];
    const auto look_at = [&](const Lagrange<T>& basis, T fraction) {
      basis.weights(crossing.fraction(source, path_.mesh[k].offset + fraction * path_.mesh.length(k)),
                    weights);
    };
    for (Index i = 0; i < path_.basis->count; ++i) {
      look_at(*path_.basis, path_.basis->points[i]);
      for (Index j = 0; j < path_.size(); ++j) path_.value(k, j, i) = path_.combine(source, j, weights);
    }
    Trajectory<T>& z = result_.trajectory;
    for (Index i = 0; i < z.s; ++i) {
      look_at(*path_.basis, result_.scheme->c[i]);
      for (Index j = 0; j < z.n + z.m; ++j) z.stage(k, j, i) = path_.combine(source, j, weights);
      for (Index e = 0; e < z.n; ++e)
        z.stage_costate(k, e, i) = path_.combine(source, z.n + z.m + e, weights);
    }
    RowMultipliers<T>& multipliers = result_.multipliers;
    const Index count = multipliers.basis->count;
    for (Index i = 0; i < count; ++i) {
      look_at(*multipliers.basis, multipliers.basis->points[i]);
      for (Index c = 0; c < rows_.size(); ++c)
        multipliers.values.at(k, c * count + i) = multipliers.combine(source, c, weights);
    }
  }

  /// The part of the costate's jump along row c's gradient, of what earlier rows at this junction have left.
  T impulse(Index c, Index node) {
    probe_.evaluate(path_, node, 0, Derivatives::first);
    T along = 0;
    T length = 0;
    for (Index e = 0; e < path_.n; ++e) {
      along += probe_.slope(c, e) * size_[e] * size_[e] * jump_[e];
      length += probe_.slope(c, e) * size_[e] * size_[e] * probe_.slope(c, e);
    }
    const T share = std::max<T>(relative(along, length), 0);
    for (Index e = 0; e < path_.n; ++e) jump_[e] -= share * probe_.slope(c, e);
    return share;
  }

  Result<T>& result_;
  Interpolant<T>& path_;
  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const T* size_;
  Buffer<T> jump_;
};

}  // namespace rklqr::detail
