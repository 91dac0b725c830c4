// The time of an MPC update in a noisy closed loop with bounds, and of reading its solution.
#include <cstdio>
#include <random>

#include "rklqr_problems.hpp"
#include "timing.hpp"

namespace {

template <class Model>
void measure(double bound, int max_iterations) {
  constexpr double period = 0.01;
  auto problem = bench::problem_of(Model{});
  problem.u_min.setConstant(-bound);
  problem.u_max.setConstant(bound);
  auto mpc =
      rklqr::make_mpc<rklqr::Gauss<3>>(problem, 16, {.tolerance = 1e-4, .max_iterations = max_iterations});
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, 1e-3);
  std::vector<double> times;
  typename Model::State x;
  typename Model::State slope;
  int converged = 0;
  for (int i = 0; i < 10'000; ++i) {
    if (i % 500 == 0) x = Model::x0();  // a kick, so that transients and saturation keep their share
    times.push_back(bench::seconds_of([&] { converged += mpc.update(i * period, x).ok() ? 1 : 0; }));
    Model{}(0, x, mpc.solution().at((i + 0.5) * period).u, slope);
    x += period * slope;
    for (double& entry : x) entry += noise(random);
  }
  double sum = 0;
  const auto reading = [&](auto read) {
    return 1e6 * bench::median_seconds([&] {
             for (int i = 0; i < 1000; ++i) sum += read(mpc.solution(), 100 + 0.003 * i);
           });
  };
  const double at = reading([](const auto& solution, double t) { return solution.at(t).u[0]; });
  const double gain = reading([](const auto& solution, double t) { return solution.gain(t)(0, 0); });
  std::printf("%-13s %14d %9d %9.1f %9.1f %7.0f %7.0f%s\n", Model::name, max_iterations, converged,
              1e6 * bench::quantile(times, 0.5), 1e6 * bench::quantile(times, 0.99), at, gain,
              std::isfinite(sum) ? "" : "  NOT FINITE");
}

}  // namespace

int main() {
  std::printf("model         max_iterations converged median us   99%% us   at ns gain ns\n");
  for (const int max_iterations : {1, 500}) {
    measure<bench::Pendulum>(1.2, max_iterations);
    measure<bench::Quadrotor>(3, max_iterations);
    measure<bench::Quadrotor3d>(2, max_iterations);
  }
}
