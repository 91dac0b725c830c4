#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/junctions/thresholds.hpp>

namespace rklqr::detail {

template <std::floating_point T>
bool is_mild(const Junction<T>& junction, const Mesh<T>& mesh) {
  return junction.kind == Junction<T>::Kind::kink &&
         junction.sensitivity * mesh.horizon() < JunctionThresholds<T>::mild;
}

/// Newton's step for the time of each junction that has a node, in the solution that the solver holds.
template <std::floating_point T>
class Locator {
  using Kind = typename Junction<T>::Kind;

 public:
  Locator(MeshSolver<T>& solver, const Result<T>& result)
      : solver_(solver),
        activity_(solver.activity()),
        result_(result),
        path_(result.path),
        size_(solver.subproblem().scales.size.data()) {}

  /// Of the structure that the solution was found with. A mild kink stays where it is once
  /// its controls are closer than `negligible`, since nothing shows its time any better.
  [[gnu::cold]] void run(Structure<T>& structure, T negligible) {
    for (Index j = 0, delay = -1; j < structure.junctions.size(); ++j) {
      Junction<T>& junction = structure.junctions[j];
      const Index k = path_.mesh.locate(junction.offset);
      delay += Index(structure.begins_jump(j));
      junction.placed = true;
      junction.early = junction.late = junction.offset;
      const bool jumps = junction.controls != ControlSet{};
      junction.sensitivity = jumps ? separation_rate(delay) : sharpness(k);
      junction.move = junction.kind == Kind::jump          ? result_.trajectory.delays[delay]
                      : junction.kind == Kind::touch       ? to_peak(junction, k)
                      : activity_.rows[junction.row].mixed ? to_boundary(junction, k)
                                                           : to_meeting(k);
      if (junction.follows && j > 0 && structure.junctions[j - 1].offset == junction.offset)
        junction.move = structure.junctions[j - 1].move;
      junction.gap = jumps ? 0 : widest_gap(k);
      if (!std::isfinite(junction.move) ||
          (is_mild(junction, path_.mesh) &&
           std::max(junction.gap, std::abs(junction.move) * junction.sensitivity) < negligible))
        junction.move = 0;
    }
  }

  /// Minus the second derivative of row c at an offset.
  [[nodiscard]] T bend(Index c, T offset) const {
    constexpr T difference = 8 * epsilon_power<T, 1, 4>;  // of a step: it keeps half of the digits
    auto [k, fraction] = path_.place_of_offset(offset);
    if (fraction == 0 && k > 0 && path_.mesh.length(k - 1) > path_.mesh.length(k)) {
      --k;
      fraction = 1;
    }
    const auto value = [&, step = k](T where) {
      solver_.probe().evaluate(path_, step, where);
      return solver_.probe().value(c);
    };
    const T d = difference * path_.mesh.length(k);
    return (2 * value(fraction) - value(fraction - difference) - value(fraction + difference)) / (d * d);
  }

  /// The same, but zero if the step there is too long to tell a touch from the end of a boundary arc.
  [[nodiscard]] T steady_bend(Index c, T offset) const {
    const T own = bend(c, offset);
    const T aside = path_.mesh.length(path_.mesh.locate(offset)) / 4;
    return std::min(bend(c, offset - aside), bend(c, offset + aside)) > own / 4 ? own : 0;
  }

 private:
  /// A control before a node less that after it, relative to its size, and the same for its slope.
  struct Gap {
    T value, slope;
  };

  [[nodiscard]] Gap gap(Index v, Index k) const {
    Gap found{};
    const Lagrange<T>& basis = *path_.basis;
    for (const bool after : {false, true}) {
      const Index step = after ? k : k - 1;
      const T* u = path_.samples(step, path_.n + v);
      const T factor = (after ? -1 : 1) / size_[path_.n + v];
      const T at_node = u[after ? 0 : (basis.count - 1) * lanes<T>];
      const T inside = u[basis.count / 2 * lanes<T>];
      const bool clamped = path_.clamp(v, inside) != inside && path_.clamp(v, at_node) != at_node;
      found.value += factor * (clamped ? path_.clamp(v, at_node) : at_node);
      for (Index i = 0; i < basis.count && !clamped; ++i) {
        found.slope += factor * (after ? basis.start_slope : basis.end_slope)[i] *
                       (u[i * lanes<T>] - at_node) / path_.mesh.length(step);
      }
    }
    return found;
  }

  [[nodiscard]] T sharpness(Index k) const {
    T most = 0;
    for (Index v = 0; v < path_.m; ++v) most = std::max(most, std::abs(gap(v, k).slope));
    return most;
  }

  [[nodiscard]] T widest_gap(Index k) const {
    T most = 0;
    for (Index v = 0; v < path_.m; ++v) most = std::max(most, std::abs(gap(v, k).value));
    return most;
  }

  /// How fast a delay parts the states of the two sides, and at least by their size in the horizon.
  [[nodiscard]] T separation_rate(Index delay) const {
    T most = 1 / path_.mesh.horizon();
    for (Index e = 0; e < path_.n; ++e)
      most = std::max(most, std::abs(solver_.problem().d.condensed.delay(delay).shift[e]) / size_[e]);
    return most;
  }

  /// To where the controls of the two sides meet.
  [[nodiscard]] T to_meeting(Index k) const {
    T along = 0;
    T length = 0;
    for (Index v = 0; v < path_.m; ++v) {
      const auto [value, slope] = gap(v, k);
      along -= value * slope;
      length += slope * slope;
    }
    return along / length;
  }

  /// To where the row's slack ends, on the side that has one.
  [[nodiscard]] T to_boundary(const Junction<T>& junction, Index k) const {
    constexpr T difference = root_epsilon<T>;
    const bool after = junction.after != RowSide::boundary;
    const Index step = after ? k : k - 1;
    const auto slack = [&](T fraction) {
      T weights[max_points];
      solver_.kernels.plan.of_stages.weights(fraction, weights);
      T sum = 0;
      for (Index i = 0; i < result_.trajectory.s; ++i)
        sum += weights[i] * activity_.slack(step, junction.row, i);
      return sum;
    };
    const T at_node = T(!after);
    return -path_.mesh.length(step) * difference * slack(at_node) /
           (slack(at_node + difference) - slack(at_node));
  }

  T to_peak(Junction<T>& touch, Index k) {
    TouchRate<T> rate;
    rate.bind(solver_.model(), activity_.rows);
    rate.evaluate(touch.row, k, result_.trajectory, path_.mesh[k].time, path_.mesh.horizon());
    touch.bend = bend(touch.row, touch.offset);
    return rate.rate / touch.bend;
  }

  MeshSolver<T>& solver_;
  const Activity<T> activity_;
  const Result<T>& result_;
  const Interpolant<T>& path_;
  const T* size_;  // of each entry of x and u
};

}  // namespace rklqr::detail
