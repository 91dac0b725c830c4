// The closed loop in which one iteration for each update is raced.
#pragma once

#include <array>
#include <functional>
#include <numeric>
#include <random>

#include "quadrotor_3d.hpp"
#include "timing.hpp"

namespace bench {

struct RealTimeTask {
  using Model = Quadrotor3d;
  using State = Model::State;
  using Control = Model::Control;
  using Controller = std::function<Control(double t, const State& x)>;

  static constexpr int steps = 20;
  static constexpr double period = 0.05, most_thrust = 1, weight = 100;
  // Roll and pitch, and the velocities.
  static constexpr std::array<int, 5> limited{3, 4, 6, 7, 8};
  static constexpr std::array<double, 5> limits{0.25, 0.25, 1, 1, 1};

  struct Outcome {
    double median, mean, slow, worst;  // seconds; `slow` is the 99.9th percentile
    double cost;
    double feedback = mean;  // the part of the mean that must wait for the new state
  };

  using Runner = std::function<Outcome()>;

  // With noise, and a new start every four seconds, which breaks the limits.
  static Outcome run(const Controller& controller, int updates = 4000) {
    std::mt19937 random(1);
    std::normal_distribution<double> noise;
    std::vector<double> times;
    State x;
    double cost = 0;
    for (int k = 0; k < updates; ++k) {
      if (k % 80 == 0) x = Model::x0().unaryExpr([&](double size) { return size * noise(random) / 2; });
      Control u;
      times.push_back(seconds_of([&] { u = controller(k * period, x); }));
      for (int part = 0; part < 20; ++part) {
        State slope;
        Model{}(0, x, u, slope);
        const State middle = x + period / 40 * slope;
        Model{}(0, middle, u, slope);
        x += period / 20 * slope;
        double rate = (middle.dot(Model::Q() * middle) + u.dot(Model::R() * u)) / 2;
        for (int j = 0; j < 5; ++j) rate += weight * std::max(std::abs(middle[limited[j]]) - limits[j], 0.0);
        cost += period / 20 * rate;
      }
      for (double& entry : x) entry += 1e-3 * noise(random);
    }
    return {quantile(times, 0.5), std::accumulate(times.begin(), times.end(), 0.0) / updates,
            quantile(times, 0.999), quantile(times, 1), cost};
  }
};

// With the options that give the least mean among those whose cost is within 1% of the best.
RealTimeTask::Runner tuned_acados(int explicit_stages);

}  // namespace bench
