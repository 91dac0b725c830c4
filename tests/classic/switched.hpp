#pragma once

#include "statement.hpp"

// Chains with waypoints, changes of model and impacts.
namespace classic {

using rklqr::with_free_duration;

inline Chain interior_point(Variation& vary) {
  const auto steer = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  const Cost cost{[](double /*t*/, const auto& x, const auto& u) { return x[0] * x[0] + u[0] * u[0]; }};
  const double points[] = {vary(1), vary(0.9), vary(0.75)};
  Chain chain;
  for (const int leg : {0, 1}) {
    const auto problem =
        make_problem<1, 1>(steer, cost, Vector<1>(points[leg]), vary(leg == 0 ? 0.75 : 0.25));
    chain.push_back(instance_of(ending_at<1>(problem, Vector<1>(points[leg + 1])),
                                {{points[leg], points[leg + 1]}}, {0}));
  }
  return chain;
}

/// A double integrator hands over to a single one, whose control is the speed.
inline Chain coarser_model(Variation& vary) {
  const Cost fine{[](double /*t*/, const auto& x, const auto& u) {
                    return (x[0] * x[0] + x[1] * x[1] / 10 + u[0] * u[0] / 1000) / 2;
                  },
                  [](const auto& x) { return (x[0] * x[0] + x[1] * x[1] / 100) / 2; }};
  const Cost coarse{
      [](double /*t*/, const auto& x, const auto& u) { return (x[0] * x[0] + u[0] * u[0] / 10) / 2; },
      [](const auto& x) { return 5 * x[0] * x[0]; }};
  const auto steer = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  const double start = vary(2);
  const double force = vary(50);
  const double speed = vary(5);
  const auto first =
      within(make_problem<2, 1>(double_integrator, fine, Vector<2>(start, 0), vary(0.4)), -force, force);
  const auto second = within(make_problem<1, 1>(steer, coarse, Vector<1>(start), vary(0.6)), -speed, speed);
  return {then<2, 1>(instance_of(first, {start, 0}, {0}),
                     [](double /*t*/, const auto& x, auto& next) { next[0] = x[0]; }),
          instance_of(second, {start}, {0})};
}

inline Chain switched_linear(Variation& vary) {
  const double level = vary(2);
  const double end = vary(2);
  const auto running = [level](double /*t*/, const auto& x, const auto& u) {
    return ((x[1] - level) * (x[1] - level) + u[0] * u[0]) / 2;
  };
  const auto early = [a = vary(0.6), b = vary(3.4)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << a * x[0] + 1.2 * x[1] + u[0], b * x[1] - 0.8 * x[0] + u[0];
  };
  const auto late = [a = vary(4)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << a * x[0] + 3 * x[1] + 2 * u[0], -x[0] - u[0];
  };
  const Cost to_target{running, [level](const auto& x) {
                         return ((x[0] - 4) * (x[0] - 4) + (x[1] - level) * (x[1] - level)) / 2;
                       }};
  const auto on_time = [end](double t, const auto& /*x*/, auto& r) { r[0] = t - end; };
  const auto first = make_problem<2, 1>(early, Cost{running}, Vector<2>(0, 2), 1);
  const auto second =
      rklqr::with_terminal_constraint<1>(make_problem<2, 1>(late, to_target, Vector<2>(0, 2), 1), on_time);
  return {instance_of(with_free_duration(first, 0, end), {0, 2}, {0}),
          instance_of(with_free_duration(second, 0, end), {0, 2}, {0})};
}

/// Prey and predators, fished in every second phase. Only the durations are chosen.
inline Chain fishing_seasons(Variation& vary) {
  const Vector<2> start(vary(0.5), vary(0.7));
  const Vector<2> catches(vary(0.4), vary(0.2));
  const Cost balance{[](double /*t*/, const auto& x, const auto& /*u*/) {
    return (x[0] - 1) * (x[0] - 1) + (x[1] - 1) * (x[1] - 1);
  }};
  Chain chain;
  for (const double guess : {2.5, 1.5, 0.5, 0.25, 0.5, 0.25, 1.0, 0.1, 5.4}) {
    const auto fish = [taken = Vector<2>(double(chain.size() % 2) * catches)](double /*t*/, const auto& x,
                                                                              const auto& /*u*/, auto& xdot) {
      xdot << x[0] * (1 - x[1] - taken[0]), x[1] * (x[0] - 1 - taken[1]);
    };
    chain.push_back(instance_of(with_free_duration(make_problem<2, 0>(fish, balance, start, guess), 0, 12),
                                {start[0], start[1]}, {}));
  }
  chain.back().final_times = {12, 12};
  return chain;
}

/// Thrown up from the floor so that it peaks at a given height after two bounces.
inline Chain bouncing_ball(Variation& vary) {
  const auto fall = [g = vary(9.81)](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) {
    xdot << x[1], -g;
  };
  const auto bounce = [kept = vary(0.9)](double /*t*/, const auto& x, auto& next) {
    next << x[0], -kept * x[1];
  };
  auto arc =
      with_free_duration(make_problem<2, 0>(fall, Cost{no_running_cost}, Vector<2>(0, 0), 1), 0.1, infinity);
  arc.x0_free[1] = true;
  const Instance to_floor = then<2, 2>(instance_of(ending_at<1>(arc, Vector<1>(0)), {0, 0}, {}), bounce);
  const Cost arrival{no_running_cost, [](double t, const auto& /*x*/) { return t; }};
  const auto rise = with_free_duration(make_problem<2, 0>(fall, arrival, Vector<2>(0, 0), 1), 0.1, infinity);
  return {to_floor, to_floor, instance_of(ending_at<2>(rise, Vector<2>(vary(0.5), 0)), {0, 0}, {})};
}

/// A unit mass hops on a damped, driven spring of length 1. Each landing takes a share of its speed.
inline Chain hopper(Variation& vary) {
  const double period = vary(0.9);
  const auto push = [k = vary(200), c = vary(2)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], k * (1 - x[0]) - c * x[1] - 9.81 + u[0];
  };
  const auto fall = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) { xdot << x[1], -9.81; };
  auto stance = make_problem<2, 1>(push, Cost{effort}, Vector<2>(1, -3), 0.3);
  stance.x0_free.setConstant(true);
  const auto lands = [period](double t, const auto& x, auto& r) { r << x[0] - 1, t - period; };
  const auto repeats = [kept = vary(0.9)](const auto& first, const auto& last, auto& r) {
    r << first[0] - last[0], first[1] - kept * last[1];
  };
  const auto flight = rklqr::with_terminal_constraint<2>(
      make_problem<2, 0>(fall, Cost{no_running_cost}, Vector<2>(1, 3), 0.6), lands);
  return {instance_of(with_free_duration(ending_at<1>(stance, Vector<1>(1)), 0.1, 0.5), {1, {-3, 3}}, {0}),
          instance_of(with_free_duration(rklqr::with_boundary_constraint<2>(flight, repeats), 0.1, 1),
                      {1, {3, -3}}, {})};
}

/// A quadrotor's position, speed and acceleration in space, from rest to rest.
inline Chain least_jerk_waypoints(Variation& vary) {
  const auto jerk = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x.template tail<6>(), u;
  };
  const Cost cost{[price = vary(50)](double /*t*/, const auto& /*x*/, const auto& u) {
    return price + u.squaredNorm() / 2;
  }};
  const auto leg = with_free_duration(make_problem<9, 3>(jerk, cost, Vector<9>::Zero(), 1), 0.1, infinity);
  Chain chain;
  Vector<9> from = Vector<9>::Zero();
  for (const Vector<3>& point :
       {Vector<3>(2, 1, 1), Vector<3>(3, 4, 2), Vector<3>(0, 3, 1), Vector<3>(-1, 0, 0)}) {
    Vector<9> to = Vector<9>::Zero();
    Shapes line;
    for (int e = 0; e < 9; ++e) line.emplace_back(from[e], to[e] = e < 3 ? vary(point[e]) : 0);
    chain.push_back(chain.size() < 3 ? instance_of(ending_at<3>(leg, to.head<3>()), line, {0, 0, 0})
                                     : instance_of(ending_at<9>(leg, to), line, {0, 0, 0}));
    from = to;
  }
  return chain;
}

inline std::vector<Entry> switched() {
  return {chain_entry("interior_point", {0.75, 1}, interior_point),
          chain_entry("coarser_model", {0.4, 1}, coarser_model),
          chain_entry("switched_linear", {0.189671, 2}, switched_linear),
          chain_entry("fishing_seasons",
                      {2.44204, 4.11687, 4.41977, 4.66996, 5.18284, 5.35371, 6.35574, 6.45276, 12},
                      fishing_seasons),
          chain_entry("bouncing_ball", {0.788334, 1.49784, 1.81711}, bouncing_ball),
          chain_entry("hopper", {0.254809, 0.9}, hopper),
          chain_entry("least_jerk_waypoints", {1.56055, 2.9141, 4.33162, 6.13694}, least_jerk_waypoints)};
}

}  // namespace classic
