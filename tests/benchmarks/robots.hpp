#pragma once

// Times a robot's model in plain calls of it.
#include <cstdio>

#include "../support/arm_task.hpp"
#include "timing.hpp"

namespace bench {

template <class Problem>
double seconds_of_a_call(const auto& f, const Problem& problem) {
  Eigen::Vector<double, Problem::nx> x = problem.x0;
  Eigen::Vector<double, Problem::nx> xdot;
  const Eigen::Vector<double, Problem::nu> u = Eigen::Vector<double, Problem::nu>::Ones();
  return median_seconds([&] {
           for (int i = 0; i < 1000; ++i) {
             asm volatile(""
                          :
                          : "r"(&x), "r"(&u), "r"(&f), "r"(&xdot)
                          : "memory");  // so that every call is made
             f(0.0, x, u, xdot);
           }
         }) /
         1000;
}

/// For each point, in a request of three packs.
inline double seconds_of_derivatives(rklqr::detail::Function<double>& f,
                                     rklqr::detail::Derivatives derivatives) {
  using namespace rklqr::detail;
  constexpr Index rows = 3;
  const Index slopes = f.outputs * (1 + f.inputs);
  Buffer<Pack<double>> packs;
  packs.resize((1 + f.inputs + f.outputs + slopes + triangle(f.inputs)) * rows);
  for (Index i = 0; i < packs.size() * lanes<double>; ++i)
    scalars<double>(packs.data())[i] = std::sin(double(i));
  const View<Pack<double>> table{packs.data(), packs.size() / rows, rows};
  const Index value = 1 + f.inputs + f.outputs;
  return median_seconds([&] {
           f.evaluate({rows, lanes<double>, derivatives, table.row(0), table.row(1), table.row(1 + f.inputs),
                       table.row(value), table.row(value + f.outputs), table.row(value + slopes)});
         }) /
         (rows * lanes<double>);
}

inline void print_heading() {
  std::printf("%-28s %7s %8s %7s %8s %8s %8s %8s %s\n", "model", "call us", "Jacobian", "Hessian", "solve",
              "ms", "MPC", "us", "cost");
}

/// `call` is the unit.
void print_times(const char* name, const auto& problem, double call) {
  using rklqr::detail::Derivatives;
  rklqr::detail::ProblemModel model(problem);
  const double jacobian = seconds_of_derivatives(*model.dynamics, Derivatives::first);
  const double hessian = seconds_of_derivatives(*model.dynamics, Derivatives::second);
  double cost = 0;
  const double solve = median_seconds(
      [&] {
        const auto solution = rklqr::solve(problem);
        cost = solution.ok() ? solution.cost() : NAN;
      },
      0.5);
  auto mpc = arm_controller(problem);
  std::vector<double> times;
  run_arm_loop(mpc, 200, [&](const auto& update) { times.push_back(seconds_of(update)); });
  const double update = quantile(times, 0.5);
  std::printf("%-28s %7.2f %8.1f %7.1f %8.0f %8.1f %8.0f %8.0f %.10f\n", name, 1e6 * call, jacobian / call,
              hessian / call, solve / call, 1e3 * solve, update / call, 1e6 * update, cost);
}

/// How much `count` grows in a solve, and at most in an update.
void print_counts(const char* what, const auto& problem, long& count) {
  count = 0;
  const bool ok = rklqr::solve(problem).ok();
  const long in_solve = count;
  auto mpc = arm_controller(problem);
  long most = 0;
  run_arm_loop(mpc, 200, [&](const auto& update) {
    count = 0;
    update();
    most = std::max(most, count);
  });
  std::printf("  %s: %ld in solve%s, at most %ld in an update\n", what, in_solve, ok ? "" : " (FAILED)",
              most);
}

void measure_mujoco();
/// `call` is that of Arm<7>.
void measure_pinocchio(double call);

}  // namespace bench
