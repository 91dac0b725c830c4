#pragma once

#include <memory>
#include <numbers>
#include <rklqr/rklqr.hpp>

#include "random.hpp"

// Random smooth nonlinear problems whose global minimum is known. The optimal x*, u* and p* are drawn first.
// A forcing term then makes x* obey the dynamics, and the cost makes L + p*'f + pdot*'x convex in (x, u),
// with its least value over the bounds at (x*, u*). By Mangasarian's theorem no other trajectory costs as
// little.
namespace random_problems {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// offset + amplitude sin(frequency t + phase), entry by entry.
struct Waves {
  Waves() = default;
  Waves(std::mt19937& random, Index count, double size)
      : offset(size * random_matrix(random, count, 1) / 2),
        amplitude(size * (0.7 + 0.3 * random_matrix(random, count, 1).array())),
        frequency(1.4 + 1.1 * random_matrix(random, count, 1).array()),
        phase(std::numbers::pi * random_matrix(random, count, 1)) {}

  [[nodiscard]] double value(Index i, double t) const {
    return offset[i] + amplitude[i] * std::sin(frequency[i] * t + phase[i]);
  }
  [[nodiscard]] double slope(Index i, double t) const {
    return amplitude[i] * frequency[i] * std::cos(frequency[i] * t + phase[i]);
  }

  VectorXd offset, amplitude, frequency, phase;
};

/// One problem in its own units, where everything is of order 1; and the units that the solver sees.
struct Design {
  explicit Design(unsigned seed) {
    std::mt19937 random(seed);
    const auto below = [&random](Index count) { return Index(random() % count); };
    const auto decades = [&random](Index count, double range) -> VectorXd {
      return Eigen::pow(10, range * random_matrix(random, count, 1).array());
    };
    n = 1 + below(12);
    m = 1 + below(std::min<Index>(n, 4));
    horizon = 2 * decades(1, 0.8)[0];
    x = {random, n, 1};
    wish = {random, m, 1};
    p = {random, n, 0.5};
    A = random_matrix(random, n, n) * 1.5 / std::sqrt(n);
    B = random_matrix(random, n, m);
    for (Index e = 0; e < n; ++e) {
      terms.push_back({uniform(random, -1, 1), uniform(random, -0.3, 0.3), uniform(random, -0.3, 0.3),
                       below(n), below(n), below(n), below(m)});
    }
    q = decades(n, 1);
    r = decades(m, 1) / 3;
    end_weight = below(2) == 0 ? 0 : decades(1, 1)[0];
    draw_bounds(random);
    C = random_matrix(random, 1 + below(std::min(n, 2 * m)), n);
    nu = random_matrix(random, C.rows(), 1);
    constraints = below(2) == 0 ? 0 : C.rows() + (below(4) == 0 ? 1 : 0);
    if (constraints == 0) nu.setZero();
    x_unit = decades(n, 3);
    u_unit = decades(m, 3);
    r_unit = decades(constraints, 3);
    time_unit = decades(1, 3)[0];
    cost_unit = decades(1, 3)[0];
  }

  /// The optimal control.
  [[nodiscard]] double u(Index v, double t) const { return std::clamp(wish.value(v, t), low[v], high[v]); }

  /// The part of rate e that is not forced.
  template <class S>
  S drift(Index e, const S* state, const S* control) const {
    using std::cos, std::sin, std::tanh;
    const Terms& c = terms[e];
    S sum = c.swing * sin(state[c.i]) + c.product * state[c.j] * tanh(state[c.k]) +
            c.steering * control[c.v] * cos(state[c.i]);
    for (Index g = 0; g < n; ++g) sum += A(e, g) * state[g];
    for (Index v = 0; v < m; ++v) sum += B(e, v) * control[v];
    return sum;
  }

  /// Terminal residual c. One beyond the rows of C is redundant: a function of the others.
  template <class S>
  S residual(Index c, const S* state) const {
    using std::sin;
    const auto own = [&](Index row) {
      S sum = 0.2 * (sin(state[row]) - std::sin(x.value(row, horizon)));
      for (Index e = 0; e < n; ++e) sum += C(row, e) * (state[e] - x.value(e, horizon));
      return sum;
    };
    return c < C.rows() ? own(c) : own(0) + 2 * own(C.rows() - 1);
  }

  struct Terms {
    double swing, product, steering;
    Index i, j, k, v;
  };
  static constexpr Index most = 12;  // of states or controls

  Index n, m, constraints;
  double horizon, end_weight, time_unit, cost_unit;
  Waves x, wish, p;  // `wish` is the control without its bounds
  MatrixXd A, B, C;
  std::vector<Terms> terms;
  VectorXd q, r, low, high, nu, x_unit, u_unit, r_unit;
  std::vector<double> junctions;  // where u*, and so the forcing, has a kink

 private:
  void draw_bounds(std::mt19937& random) {
    constexpr double pi = std::numbers::pi;
    high.setConstant(m, std::numeric_limits<double>::infinity());
    low = -high;
    const bool bounded = random() % 2 == 0;
    for (Index v = 0; v < m && bounded; ++v) {
      for (const double side : {-1, 1}) {
        const double level = side * uniform(random, 0.5, 1.1);  // of the amplitude
        if (random() % 4 == 0) continue;
        (side < 0 ? low : high)[v] = wish.offset[v] + level * wish.amplitude[v];
        for (int turn = -1; std::abs(level) < 1 && turn < 8; ++turn) {
          for (const double angle : {std::asin(level), pi - std::asin(level)})
            junctions.push_back((angle + 2 * pi * turn - wish.phase[v]) / wish.frequency[v]);
        }
      }
    }
  }
};

/// The solver's x or u in the design's units.
template <class Vector>
auto own_units(const Vector& given, const VectorXd& unit) {
  std::array<typename Vector::Scalar, Design::most> own;
  for (Index i = 0; i < unit.size(); ++i) own[i] = given[i] / unit[i];
  return own;
}

struct Dynamics {
  std::shared_ptr<const Design> d;
  void operator()(double time, const auto& x, const auto& u, auto& xdot) const {
    const double t = time / d->time_unit;
    double best_x[Design::most];
    double best_u[Design::most];
    for (Index e = 0; e < d->n; ++e) best_x[e] = d->x.value(e, t);
    for (Index v = 0; v < d->m; ++v) best_u[v] = d->u(v, t);
    const auto state = own_units(x, d->x_unit);
    const auto control = own_units(u, d->u_unit);
    for (Index e = 0; e < d->n; ++e) {
      const double forcing = d->x.slope(e, t) - d->drift(e, best_x, best_u);
      xdot[e] = (d->drift(e, state.data(), control.data()) + forcing) * (d->x_unit[e] / d->time_unit);
    }
  }
};

struct Running {
  std::shared_ptr<const Design> d;
  auto operator()(double time, const auto& x, const auto& u) const {
    using std::sqrt;
    const double t = time / d->time_unit;
    const auto state = own_units(x, d->x_unit);
    const auto control = own_units(u, d->u_unit);
    typename decltype(state)::value_type sum = 0;
    for (Index e = 0; e < d->n; ++e) {
      const auto error = state[e] - d->x.value(e, t);
      sum += d->q[e] * (error * error / 4 + sqrt(1 + error * error) / 2) - d->p.slope(e, t) * state[e] -
             d->p.value(e, t) * d->drift(e, state.data(), control.data());
    }
    for (Index v = 0; v < d->m; ++v) {
      const auto error = control[v] - d->wish.value(v, t);
      sum += d->r[v] * error * error * (0.5 + error * error / 20);
    }
    return decltype(sum)(sum * (d->cost_unit / d->time_unit));
  }
};

struct Terminal {
  std::shared_ptr<const Design> d;
  auto operator()(const auto& x) const {
    const auto state = own_units(x, d->x_unit);
    typename decltype(state)::value_type sum = 0;
    for (Index e = 0; e < d->n; ++e) {
      const auto error = state[e] - d->x.value(e, d->horizon);
      sum += (d->p.value(e, d->horizon) + d->end_weight * error / 2) * error;
    }
    for (Index c = 0; c < d->C.rows(); ++c) sum -= d->nu[c] * d->residual(c, state.data());
    return decltype(sum)(sum * d->cost_unit);
  }
};

struct Target {
  std::shared_ptr<const Design> d;
  void operator()(const auto& x, auto& r) const {
    const auto state = own_units(x, d->x_unit);
    for (Index c = 0; c < d->constraints; ++c) r[c] = d->r_unit[c] * d->residual(c, state.data());
  }
};

/// Hands the design's problem to `solver`, and returns its solution.
inline auto solve_with(const Design& design, const auto& solver) {
  constexpr int dynamic = Eigen::Dynamic;
  const auto d = std::make_shared<const Design>(design);
  VectorXd x0(d->n);
  for (Index e = 0; e < d->n; ++e) x0[e] = d->x.value(e, 0) * d->x_unit[e];
  auto problem = rklqr::make_problem<dynamic, dynamic>(Dynamics{d}, rklqr::Cost{Running{d}, Terminal{d}}, x0,
                                                       d->horizon * d->time_unit, d->m);
  problem.u_min = d->low.cwiseProduct(d->u_unit);
  problem.u_max = d->high.cwiseProduct(d->u_unit);
  for (const double t : d->junctions) problem.breakpoints.push_back(t * d->time_unit);
  if (d->constraints == 0) return solver(problem);
  return solver(rklqr::with_terminal_constraint<dynamic>(problem, Target{d}, d->constraints));
}

/// In the sense of Options::tolerance, at 1,001 times; NaN if any control is.
inline double control_error(const Design& d, const auto& solution) {
  double worst = 0;
  for (Index v = 0; v < d.m; ++v) {
    double error = 0;
    double size = 0;
    for (int i = 0; i <= 1000; ++i) {
      const double t = d.horizon * i / 1000;
      error =
          rklqr::detail::worse(error, std::abs(solution.at(t * d.time_unit).u[v] / d.u_unit[v] - d.u(v, t)));
      size = std::max(size, std::abs(d.u(v, t)));
    }
    worst = rklqr::detail::worse(worst, error / size);
  }
  return worst;
}

}  // namespace random_problems
