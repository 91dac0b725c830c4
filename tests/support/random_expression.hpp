#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "random.hpp"

/// Dynamics of 4 states and 2 controls, made of random operations on registers. They use t, a captured value,
/// branches, and loops whose length depends on the point.
class RandomExpression {
 public:
  /// Operations beyond `smooth` branch on the point, and those beyond `timeless` use t.
  static constexpr int smooth = 12, timeless = 17, all = 20;

  RandomExpression(std::mt19937& random, int length, int kinds, const double& captured)
      : captured_(&captured) {
    const auto pick = [&random](int count) { return int(random() % unsigned(count)); };
    constexpr double special[] = {0, 1, -1, 2};
    for (int i = 0; i < length; ++i) {
      steps_.push_back({pick(kinds), pick(registers), pick(registers), pick(registers),
                        pick(3) == 0 ? special[pick(4)] : uniform(random, -2, 2)});
    }
  }

  void operator()(double t, const auto& x, const auto& u, auto& xdot) const {
    using Scalar = typename std::decay_t<decltype(x)>::Scalar;
    std::array<Scalar, registers> r{x[0], x[1], x[2], x[3], u[0], u[1], Scalar(0), Scalar(1)};
    for (const Step& step : steps_) r[step.to] = apply<Scalar>(step, t, r[step.a], r[step.b]);
    for (int e = 0; e < 4; ++e) xdot[e] = r[e] - r[e + 4];
  }

 private:
  static constexpr int registers = 8;
  struct Step {
    int kind, to, a, b;
    double constant;
  };

  template <class S>
  S apply(const Step& step, double t, const S& a, const S& b) const {
    using std::abs, std::atan2, std::cos, std::floor, std::hypot, std::max, std::pow, std::sin, std::sqrt,
        std::tanh;
    const S c = S(step.constant);
    const S above = a + S(0.123);  // so that no branch is a tie, which rounding would decide
    switch (step.kind) {
      case 0:
        return a + b;
      case 1:
        return c - a - b;
      case 2:
        return tanh(a) * b;
      case 3:
        return -a * c + b;
      case 4:
        return a / (2 + b * b);
      case 5:
        return sin(a) * cos(b);
      case 6:
        return cos(-a) / S(3) + sin(a);
      case 7:
        return sqrt(1 + a * a) - b;
      case 8:
        return atan2(a, 2 + cos(b));
      case 9:
        return pow(2 + sin(a), tanh(b)) + pow(sin(b), 3);
      case 10:
        return hypot(a, 2 + sin(b)) * c;
      case 11:
        return S(*captured_) * a + sin(b);
      case 12:
        return above > b ? a * sin(b) : b - a;
      case 13:
        return abs(above) * cos(b);
      case 14:
        return max(above, b);
      case 15:
        return floor(above) * sin(b);
      case 16:
        return iterate(a, b);
      case 17:
        return S(std::sin(t)) * a + b;
      case 18:
        return t < 0.5 ? a : -b;
      default:
        return sin(a + S(t));
    }
  }

  template <class S>
  static S iterate(S a, const S& b) {
    using std::sin;
    for (int count = 0; count < 6 && a * a > S(0.3); ++count) a = S(0.7) * a + S(0.1) * sin(b);
    return a;
  }

  std::vector<Step> steps_;
  const double* captured_;
};
