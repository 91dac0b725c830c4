// The paper's table of stage-control errors: a stage's control can be far less accurate than the method.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

namespace {

double exact_control(double t) {
  return (0.5 * std::exp(t) - 1.5 * std::exp(2 - t)) / (0.5 + 1.5 * std::exp(2.0));
}

// Prints the largest error of each stage's control.
template <class Method>
bool report(const auto& problem, int steps, std::ostream& csv) {
  const auto solution = rklqr::dlqr<Method>(problem, steps);
  for (int i = 0; i < solution.stages(); ++i) {
    double largest = 0;
    for (int k = 0; k < steps; ++k) {
      const auto stage = solution.stage(k, i);
      largest = std::max(largest, std::abs(stage.u[0] - exact_control(stage.t)));
    }
    std::printf(" %.2E", largest);
    csv << ',' << largest;
  }
  return solution.ok();
}

}  // namespace

int main() {
  // xdot = u and L = (x^2 + xu + u^2) / 2
  rklqr::LinearDynamics<1, 1> dynamics;
  dynamics.B << 1;
  rklqr::QuadraticCost<1, 1> cost;
  cost.Q << 1;
  cost.S << 0.5;
  cost.R << 1;
  const auto problem = rklqr::make_problem<1, 1>(dynamics, cost, Eigen::Vector<double, 1>(1.0), 1.0);

  std::ofstream csv("stage_controls.csv");
  csv << "h,Heun 1,Heun 2,Kutta3 1,Kutta3 2,Kutta3 3,Rk4 1,Rk4 2,Rk4 3,Rk4 4\n";
  std::printf("h    Heun              Kutta3                     Rk4\n");
  for (const int steps : {10, 20, 25, 50, 100}) {
    std::printf("%.2f", 1.0 / steps);
    csv << 1.0 / steps;
    if (!report<rklqr::Heun>(problem, steps, csv) || !report<rklqr::Kutta3>(problem, steps, csv) ||
        !report<rklqr::Rk4>(problem, steps, csv)) {
      return 1;
    }
    std::printf("\n");
    csv << '\n';
  }
}
