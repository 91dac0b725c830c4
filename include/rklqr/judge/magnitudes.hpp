#pragma once

#include <rklqr/constraints/discrete_problem.hpp>

namespace rklqr::detail {

/// The size of the terms in each optimality condition: what it would change by if every variable changed by
/// its own size. A residual over its terms is a backward error, and has no units.
template <std::floating_point T>
class Magnitudes {
 public:
  /// Takes the memory for this problem's sizes.
  void prepare(const DiscreteProblem<T>& problem) {
    const Model<T>& model = problem.model;
    variable.assign_zero(model.size());
    reach_.resize(model.size());
    costate.assign_zero(model.n);
    rate.assign_zero(model.n);
    authority.assign_zero(model.m);
    gradient.assign_zero(model.size());
    curvature.assign_zero(model.size());
    row.assign_zero(problem.constraints.rows());
    largest_gradient_.reset(model.size());
  }

  /// The problem is evaluated at z. `size` holds the magnitudes of x, u and p that the tolerance refers to.
  [[gnu::noinline]] void measure(const DiscreteProblem<T>& problem, const Trajectory<T>& z, const T* size) {
    const Discretization<T>& d = problem.d;
    const Index nz = d.n + d.m;
    std::copy_n(size, nz, variable.data());
    std::copy_n(size + nz, d.n, costate.data());
    // That of a free start includes its guess, which stands in only for a state that is all but zero.
    for (Index e = 0; e < d.n; ++e) {
      if (problem.model.starts_free(e))
        variable[e] = std::max({z.largest(e), std::abs(z.state(0, e)), negligible * size[e]});
    }
    largest_gradient_.reset(nz);
    for (Index batch = 0; batch < d.mesh.batches(); ++batch)
      largest_gradient_.add(d.linear.gradient(batch).data, 0, nz, d.s);
    largest_gradient_.reduce();
    measure_states(d);
    // Where a terminal cost is met exactly, the costate is only the rounding of that cost's curvature.
    T of_ends = 0;
    for (Index e = 0; e < d.n; ++e) of_ends += d.linear.end_curvature(e) * variable[e] * variable[e];
    for (Index e = 0; e < d.n; ++e)
      costate[e] = std::max(costate[e], root_epsilon<T> * of_ends / variable[e]);
    energy = 0;
    for (Index v = 0; v < nz; ++v) {
      gradient[v] = largest_gradient_[v];
      for (Index e = 0; e < d.n; ++e) gradient[v] += costate[e] * d.linear.largest_slope(e, v);
      curvature[v] = 0;
      for (Index g = 0; g < nz; ++g) {
        curvature[v] +=
            (d.linear.largest_cost_hessian[packed(v, g)] + d.linear.largest_dynamics_hessian[packed(v, g)]) *
            variable[g];
      }
      energy += (d.mesh.horizon() * (gradient[v] + curvature[v]) + (v < d.n ? costate[v] : 0)) * variable[v];
    }
    measure_rows(problem.model, problem.constraints.path);
  }

  /// Of a function of x(tf), from its slopes.
  [[nodiscard]] T at_end(const auto& slope) const {
    T sum = 0;
    for (Index e = 0; e < costate.size(); ++e) sum += std::abs(slope(e)) * variable[e];
    return sum;
  }

  Buffer<T> variable, costate;  // x and u; p
  Buffer<T> rate;               // f
  Buffer<T> gradient;           // L_z + f_z'p
  Buffer<T> curvature;          // H_zz z
  Buffer<T> authority;          // the fastest that each control moves a state, relative to that state
  Buffer<T> row;
  T energy = 0;  // the Lagrangian

 private:
  /// A state that is zero in truth holds what rounding leaves of its rate's terms. It is given this share of
  /// them as its size.
  static constexpr T zero_state = epsilon_power<T, 1, 3>;
  static constexpr T negligible = T(1) / 1024;

  void measure_states(const Discretization<T>& d) {
    for (Index e = 0; e < d.n; ++e) {
      rate[e] = 0;
      for (Index v = 0; v < d.n + d.m; ++v) rate[e] += d.linear.largest_slope(e, v) * variable[v];
    }
    std::copy(variable.begin(), variable.end(), reach_.begin());
    while (raise_zero_states(d)) {
    }
    for (Index v = 0; v < d.m; ++v) {
      authority[v] = 0;
      for (Index e = 0; e < d.n; ++e)
        authority[v] =
            std::max(authority[v], d.linear.largest_slope(e, d.n + v) * variable[d.n + v] / variable[e]);
    }
  }

  /// Gives each state at least the size of a zero. One that is far below even that passes on the size that
  /// its rate could give it, since what it drives may be zero too. Returns whether it found another such
  /// state.
  bool raise_zero_states(const Discretization<T>& d) {
    bool found = false;
    for (Index e = 0; e < d.n; ++e) {
      T drift = 0;
      for (Index v = 0; v < d.n + d.m; ++v)
        drift += v == e ? 0 : d.mesh.horizon() * d.linear.largest_slope(e, v) * reach_[v];
      const bool zero = reach_[e] == variable[e] && variable[e] < zero_state * zero_state * drift;
      if (zero) reach_[e] = drift;
      variable[e] = std::max(variable[e], zero_state * drift);
      found = found || (zero && reach_[e] != variable[e]);
    }
    return found;
  }

  /// On the path the time is no variable to the user, so it counts only in a row that has no other.
  void measure_rows(const Model<T>& model, const PathValues<T>& path) {
    for (Index c = 0; c < row.size(); ++c) {
      T of_time = 0;
      T of_others = 0;
      for (const auto& slope : path.slopes.of(c))
        (model.is_clock(slope.variable) ? of_time : of_others) += slope.largest * variable[slope.variable];
      row[c] = smallest_size<T>() + of_others + (path.rows[c].terminal() || of_others == 0 ? of_time : 0);
    }
  }

  Maxima<T> largest_gradient_;
  Buffer<T> reach_;  // of each entry of x and u: its size, or for a zero state what it could be
};

}  // namespace rklqr::detail
