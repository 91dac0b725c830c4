#pragma once

#include <rklqr/linalg/small_matrix.hpp>
#include <rklqr/solution/reported.hpp>

namespace rklqr {

/// The state, control and costate at one time. The costate is the gradient of the cost-to-go.
template <std::floating_point T, int Nx, int Nu>
struct Point {
  T t;
  detail::Returned<T, Nx, 1> x;
  detail::Returned<T, Nu, 1> u;
  detail::Returned<T, Nx, 1> p;
};

/// The outcome of a solver. It owns its data. What it does not have, such as the points of a refused problem
/// or a node out of range, reads as NaN.
template <std::floating_point T, int Nx, int Nu>
class [[nodiscard]] Solution : public detail::Reported<T> {
  using Index = detail::Index;

 public:
  using Scalar = T;
  using Gain = detail::Returned<T, Nu, Nx>;
  using ValueMatrix = detail::Returned<T, Nx, Nx>;

  /// The cause and, on failure, the remedy.
  [[nodiscard]] std::string message() const { return detail::describe(this->report_, steps()); }

  [[nodiscard]] T cost() const { return result_.cost; }
  /// The final time.
  [[nodiscard]] T tf() const {
    return result_.empty() ? detail::not_a_number<T> : result_.path.mesh[steps()].time;
  }
  [[nodiscard]] int steps() const { return result_.empty() ? 0 : int(result_.path.mesh.steps()); }
  [[nodiscard]] int stages() const { return result_.empty() ? 0 : int(result_.trajectory.s); }
  /// Where `solve` does not promise the control: singular arcs, chatter, and optima that are not unique.
  [[nodiscard]] std::span<const Interval<T>> undetermined() const {
    return detail::view(result_.undetermined);
  }
  /// Of the terminal constraint g: p(tf) = dPhi/dx + (dg/dx)' multipliers.
  [[nodiscard]] Eigen::Matrix<T, Eigen::Dynamic, 1> multipliers() const {
    return Eigen::Map<const Eigen::Matrix<T, Eigen::Dynamic, 1>>(result_.trajectory.multipliers.data(),
                                                                 result_.trajectory.multipliers.size());
  }
  /// Of each component of a kind of constraint: the density at time t, or with no time the multiplier at tf.
  [[nodiscard]] Eigen::Matrix<T, Eigen::Dynamic, 1> multipliers(ConstraintKind kind, T t) const {
    return multipliers_of(kind, [&](Index c) {
      return std::isnan(t) ? t : result_.multipliers.read(c, result_.path.place_of_time(t));
    });
  }
  [[nodiscard]] Eigen::Matrix<T, Eigen::Dynamic, 1> multipliers(ConstraintKind kind) const {
    return multipliers_of(kind, [&](Index c) { return result_.multipliers.at_end[c]; });
  }
  /// The times, in order, where `solve` found a constraint to be met, left or touched; and which it is.
  [[nodiscard]] std::span<const T> junctions() const { return detail::view(result_.junctions); }
  [[nodiscard]] std::span<const Event<T>> events() const { return detail::view(result_.events); }

  /// Outside [t0, tf], the nearer end. Where the control jumps, its value after the jump.
  [[nodiscard]] Point<T, Nx, Nu> at(T t) const {
    if (result_.empty() || std::isnan(t)) return missing_point();
    const auto& mesh = result_.path.mesh;
    return point(std::clamp(t, mesh[0].time, mesh[mesh.steps()].time), result_.path.place_of_time(t));
  }

  /// k from 0 to steps().
  [[nodiscard]] Point<T, Nx, Nu> node(Index k) const {
    if (result_.empty() || k < 0 || k > steps()) return missing_point();
    return point(result_.path.mesh[k].time, {std::min<Index>(k, steps() - 1), T(k == steps())});
  }

  /// Stage i of step k, both from 0.
  [[nodiscard]] Point<T, Nx, Nu> stage(Index k, Index i) const {
    Point<T, Nx, Nu> point = missing_point();
    if (k < 0 || k >= steps() || i < 0 || i >= stages()) return point;
    const T c = result_.scheme->c[i];
    point.t = c == 0 || c == 1 ? result_.path.mesh[k + Index(c)].time : result_.path.mesh.time_in(k, c);
    for (Index e = 0; e < n(); ++e) point.x[e] = result_.trajectory.stage(k, e, i);
    for (Index v = 0; v < m(); ++v)
      point.u[v] = result_.path.clamp(v, result_.trajectory.stage(k, n() + v, i));
    for (Index e = 0; e < n(); ++e) point.p[e] = result_.trajectory.stage_costate(k, e, i);
    return point;
  }

  /// K(t) in the feedback law u = at(t).u + K(t) (x - at(t).x).
  [[nodiscard]] Gain gain(T t) const {
    if (m() == 0 || result_.empty() || std::isnan(t)) return matrix<Nu, Nx>(nullptr, m(), 0);
    constexpr bool fixed = Nx > 0 && Nu > 0;
    constexpr Index capacity = fixed ? detail::Feedback<T>::scratch_size(Nx, Nu) + Index{Nx} * Nu : 12288;
    detail::SmallBuffer<T, std::min<Index>(capacity, 12288)> scratch(
        detail::Feedback<T>::scratch_size(n(), m()) + n() * m());
    T* entries = scratch.storage();
    result_.feedback.read(result_.path, result_.path.place_of_time(t), entries + n() * m(), entries);
    return matrix<Nu, Nx>(entries, m(), n());
  }

  /// The derivative of the control of stage i in step k by the state x_k.
  [[nodiscard]] Gain stage_gain(Index k, Index i) const {
    if (k < 0 || k >= steps() || i < 0 || i >= stages()) return matrix<Nu, Nx>(nullptr, m(), 0);
    return matrix<Nu, Nx>(&result_.feedback.stage_gains[(k * m() * stages() + i) * n()], m(), stages() * n());
  }

  /// P_k, the Hessian of the cost-to-go at node k.
  [[nodiscard]] ValueMatrix value_matrix(Index k) const {
    const bool exists = !result_.empty() && k >= 0 && k <= steps();
    return matrix<Nx, Nx>(exists ? &result_.feedback.values[k * n() * n()] : nullptr, n(), n());
  }

 private:
  friend struct detail::Access;

  [[nodiscard]] Index n() const { return Nx > 0 ? Nx : result_.path.n; }
  [[nodiscard]] Index m() const { return Nu >= 0 ? Nu : result_.path.m; }

  [[nodiscard]] Eigen::Matrix<T, Eigen::Dynamic, 1> multipliers_of(ConstraintKind kind,
                                                                   const auto& of_row) const {
    const auto rows = detail::view(result_.multipliers.rows);
    const bool on_controls = kind == ConstraintKind::u_min || kind == ConstraintKind::u_max;
    const bool on_states = kind == ConstraintKind::x_min || kind == ConstraintKind::x_max;
    const Index size = on_controls ? m()
                       : on_states ? n()
                                   : std::count_if(rows.begin(), rows.end(),
                                                   [kind](const auto& row) { return row.kind == kind; });
    Eigen::Matrix<T, Eigen::Dynamic, 1> values(size);
    values.setConstant(result_.empty() || on_controls ? detail::not_a_number<T> : 0);
    for (Index c = 0; c < std::ssize(rows) && !on_controls; ++c) {
      if (result_.multipliers.rows[c].kind == kind && result_.multipliers.rows[c].component < size)
        values[result_.multipliers.rows[c].component] = of_row(c);
    }
    return values;
  }

  [[nodiscard]] Point<T, Nx, Nu> unfilled_point(T t) const {
    return {t, detail::make_returned<T, Nx, 1>(n(), 1), detail::make_returned<T, Nu, 1>(m(), 1),
            detail::make_returned<T, Nx, 1>(n(), 1)};
  }
  [[nodiscard]] Point<T, Nx, Nu> missing_point() const {
    Point<T, Nx, Nu> point = unfilled_point(detail::not_a_number<T>);
    for (Index e = 0; e < n(); ++e) point.x[e] = point.p[e] = point.t;
    for (Index v = 0; v < m(); ++v) point.u[v] = point.t;
    return point;
  }
  [[nodiscard]] Point<T, Nx, Nu> point(T t, typename detail::Interpolant<T>::Place place) const {
    Point<T, Nx, Nu> point = unfilled_point(t);
    result_.path.read(place, point.x.data(), point.u.data(), point.p.data());
    return point;
  }

  template <int Rows, int Cols>
  [[nodiscard]] detail::Returned<T, Rows, Cols> matrix(const T* entries, Index rows, Index row_stride) const {
    auto out = detail::make_returned<T, Rows, Cols>(rows, n());
    for (Index r = 0; r < rows; ++r) {
      for (Index c = 0; c < n(); ++c)
        out(r, c) = entries != nullptr ? entries[r * row_stride + c] : detail::not_a_number<T>;
    }
    return out;
  }

  detail::Result<T> result_;
};

}  // namespace rklqr
