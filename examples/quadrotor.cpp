// A planar quadrotor flies a figure of eight. In simulation a gust that the plan knows nothing of hits it,
// and the gain brings it back.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

namespace {

using State = Eigen::Vector<double, 6>;  // position, tilt, and their rates

// The controls are the rotors' thrusts, less those of a hover.
constexpr auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  using std::cos, std::sin;
  const auto thrust = 9.81 + u[0] + u[1];
  xdot << x[3], x[4], x[5], -thrust * sin(x[2]), thrust * cos(x[2]) - 9.81, 10 * (u[1] - u[0]);
};

Eigen::Vector2d reference(double t) { return {2 * std::sin(t), std::sin(2 * t)}; }

// One midpoint step of the true vehicle, under the plan with or without its feedback.
State simulate(const auto& plan, bool feedback, double t, const State& x, double h) {
  const auto slope = [&](double time, const State& state) {
    const auto planned = plan.at(time);
    Eigen::Vector2d u = planned.u;
    if (feedback) u += plan.gain(time) * (state - planned.x);
    State xdot;
    dynamics(time, state, u, xdot);
    if (time > 2 && time < 2.4) xdot[3] += 4;
    return xdot;
  };
  return x + h * slope(t + h / 2, x + h / 2 * slope(t, x));
}

}  // namespace

int main() {
  const auto running = [](double t, const auto& x, const auto& u) {
    return 20 * (x.template head<2>() - reference(t)).squaredNorm() + 0.1 * x[5] * x[5] +
           0.1 * u.squaredNorm();
  };
  const auto problem =
      rklqr::make_problem<6, 2>(dynamics, rklqr::Cost{running}, State(0, 0, 0, 2, 2, 0), 6.3);
  const auto plan = rklqr::solve(problem);
  std::printf("%s\n", plan.message().c_str());

  std::ofstream csv("quadrotor.csv");
  csv << "t,reference x,reference y,closed x,closed y,open x,open y\n";
  constexpr double h = 0.001;
  State closed = problem.x0;
  State open = problem.x0;
  for (int i = 0; i < 6300; ++i) {
    const double t = i * h;
    csv << t << ',' << reference(t)[0] << ',' << reference(t)[1] << ',' << closed[0] << ',' << closed[1]
        << ',' << open[0] << ',' << open[1] << '\n';
    closed = simulate(plan, true, t, closed, h);
    open = simulate(plan, false, t, open, h);
  }
  const auto miss = [&](const State& x) { return (x - plan.at(6.3).x).template head<2>().norm(); };
  std::printf("final distance from the plan: %.4f m with feedback, %.4f m without\n", miss(closed),
              miss(open));
  return plan.ok() && miss(closed) < 0.01 ? 0 : 1;
}
