// The problems of the constrained race.
#pragma once

#include "../classic/constrained.hpp"
#include "../classic/free_time.hpp"
#include "../classic/processes.hpp"
#include "../classic/switching.hpp"

namespace bench {

// Calls visit(name, true cost, statement, mixed) for those with one phase. `mixed` is a std::bool_constant:
// whether the path inequality involves the control.
void for_each_single_problem(const auto& visit) {
  using namespace classic;
  Variation none(0);
  const auto classic_one = [&](const char* name, const auto& statement) {
    visit(name, optimum_of(name).cost, statement, std::false_type{});
  };
  classic_one("bryson_denham", bryson_denham(none));
  visit("rayleigh_mixed", optimum_of("rayleigh_mixed").cost, rayleigh_mixed(none), std::true_type{});
  visit("obstacle", std::sqrt(optimum_of("obstacle").cost) / obstacle_speed,
        round_obstacles(none, elapsed_time), std::false_type{});
  classic_one("brachistochrone", brachistochrone(none));
  classic_one("steering", steering(none));
  classic_one("zermelo", zermelo(none));
  classic_one("double_integrator_time", double_integrator_time(none));
  classic_one("moon_lander", moon_lander(none));
  classic_one("robot_arm", robot_arm(none));
  classic_one("catalyst_mixing", catalyst_mixing(none));
  classic_one("aly_singular", aly_singular(none));
  classic_one("goddard", goddard(none));
  classic_one("batch_temperature", batch_temperature(none));
  classic_one("hiv", hiv(none));
}

// The parts of the chain switched_linear, which both sides use.
struct SwitchedLinear {
  static constexpr double end = 2;
  static constexpr auto early = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot.template head<2>() << 0.6 * x[0] + 1.2 * x[1] + u[0], 3.4 * x[1] - 0.8 * x[0] + u[0];
  };
  static constexpr auto late = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot.template head<2>() << 4 * x[0] + 3 * x[1] + 2 * u[0], -x[0] - u[0];
  };
  static constexpr auto running = [](double /*t*/, const auto& x, const auto& u) {
    return ((x[1] - 2) * (x[1] - 2) + u[0] * u[0]) / 2;
  };
  static constexpr auto terminal = [](const auto& x) {
    return ((x[0] - 4) * (x[0] - 4) + (x[1] - 2) * (x[1] - 2)) / 2;
  };
};

// Those of coarser_model.
struct CoarserModel {
  static constexpr double first_time = 0.4, second_time = 0.6, force = 50, speed = 5;
  static constexpr auto fine = [](double /*t*/, const auto& x, const auto& u) {
    return (x[0] * x[0] + x[1] * x[1] / 10 + u[0] * u[0] / 1000) / 2;
  };
  static constexpr auto handover = [](const auto& x) { return (x[0] * x[0] + x[1] * x[1] / 100) / 2; };
  static constexpr auto coarse = [](double /*t*/, const auto& x, const auto& u) {
    return (x[0] * x[0] + u[0] * u[0] / 10) / 2;
  };
  static constexpr auto terminal = [](const auto& x) { return 5 * x[0] * x[0]; };
};

}  // namespace bench
