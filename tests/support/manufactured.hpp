#pragma once

#include <numbers>
#include <rklqr/rklqr.hpp>

#include "random.hpp"

// Random problems with a known optimum: x, u and p are chosen first, and then forcing terms are added to f
// and L that make them satisfy the optimality conditions.
namespace manufactured {

enum class Kind { oscillatory, boundary_layers, narrow_pulse, zero_control };

inline constexpr double horizon = 2;

/// A sinusoid, a layer at each end, and a smoothed step whose slope is a pulse.
struct Signal {
  double wave = 0, frequency = 0, phase = 0;
  double first_layer = 0, last_layer = 0, rate = 1;
  double step = 0, center = 0, width = 1;

  [[nodiscard]] double operator()(double t) const {
    return wave * std::sin(frequency * t + phase) + first_layer * std::exp(-rate * t) +
           last_layer * std::exp(rate * (t - horizon)) + step * std::erf((t - center) / width);
  }
  [[nodiscard]] double slope(double t) const {
    const double z = (t - center) / width;
    return wave * frequency * std::cos(frequency * t + phase) - rate * first_layer * std::exp(-rate * t) +
           rate * last_layer * std::exp(rate * (t - horizon)) +
           step * 2 * std::numbers::inv_sqrtpi / width * std::exp(-z * z);
  }
};

struct Optimum {
  Signal x[2], u[2], p[2];
};

inline Optimum draw(Kind kind, std::mt19937& random) {
  const double rate = std::pow(10, uniform(random, 1, 3));
  const double center = uniform(random, 0.1, 1.9);
  const double width = std::pow(10, uniform(random, -3, -1.5));
  const double fastest = kind == Kind::oscillatory ? uniform(random, 10, 60) : 4;
  const auto signal = [&](double size, bool stepped) {
    Signal s{size * uniform(random, 0.3, 1), uniform(random, 0.2, 1) * fastest, uniform(random, 0, 6)};
    s.rate = rate;
    s.center = center;
    s.width = width;
    if (kind == Kind::boundary_layers) s.first_layer = size * uniform(random, -1, 1);
    if (kind == Kind::boundary_layers) s.last_layer = size * uniform(random, -1, 1);
    if (kind == Kind::narrow_pulse && stepped) s.step = size * std::pow(10, uniform(random, -3, 0));
    return s;
  };
  // The pulse is in the reference of the first state alone, so the first costate has the step.
  Optimum optimum{{signal(1, false), signal(1, false)},
                  {signal(1, false), signal(1, false)},
                  {signal(0.3, true), signal(0.3, false)}};
  if (kind == Kind::zero_control) optimum.u[1] = {};
  return optimum;
}

struct Dynamics {
  Optimum star;
  void operator()(double t, const auto& x, const auto& u, auto& xdot) const {
    using std::sin;
    xdot[0] = star.x[0].slope(t) + (x[1] - star.x[1](t)) + (u[1] - star.u[1](t));
    xdot[1] = star.x[1].slope(t) + (sin(x[0]) - std::sin(star.x[0](t))) + (u[0] - star.u[0](t));
  }
};

/// The linear terms make H_u = 0 and H_x = -pdot at the optimum.
struct Running {
  Optimum star;
  auto operator()(double t, const auto& x, const auto& u) const {
    const auto square = [](const auto& value) { return value * value; };
    const double p0 = star.p[0](t);
    const double p1 = star.p[1](t);
    return square(x[0] - star.x[0](t)) + square(x[1] - star.x[1](t)) + square(u[0] - star.u[0](t)) / 2 +
           square(u[1] - star.u[1](t)) - (star.p[0].slope(t) + p1 * std::cos(star.x[0](t))) * x[0] -
           (star.p[1].slope(t) + p0) * x[1] - p1 * u[0] - p0 * u[1];
  }
};

struct Terminal {
  Optimum star;
  auto operator()(const auto& x) const { return star.p[0](horizon) * x[0] + star.p[1](horizon) * x[1]; }
};

inline auto problem(const Optimum& star) {
  return rklqr::make_problem<2, 2>(Dynamics{star}, rklqr::Cost{Running{star}, Terminal{star}},
                                   Eigen::Vector2d(star.x[0](0), star.x[1](0)), horizon);
}

/// At 1,000 times, which crowd towards the ends and the pulse. A control that is zero is measured against
/// the other.
inline double control_error(const Optimum& star, const auto& solution) {
  double error[2] = {0, 0};
  double size[2] = {0, 0};
  for (int i = 0; i < 1000; ++i) {
    const double t = i < 900 ? horizon * (1 - std::cos(std::numbers::pi * i / 899)) / 2
                             : star.p[0].center + star.p[0].width * (i - 950) / 16;
    for (int v = 0; v < 2; ++v) {
      const double gap = std::abs(solution.at(t).u[v] - star.u[v](t));
      error[v] = gap <= error[v] ? error[v] : gap;
      size[v] = std::max(size[v], std::abs(star.u[v](t)));
    }
  }
  return std::max(error[0] / size[0], error[1] / (size[1] > 0 ? size[1] : size[0]));
}

}  // namespace manufactured
