// Time and memory against the number of steps, of inequalities and of phases, and dynamic sizes against fixed
// ones.
#include <benchmark/benchmark.h>

#include "../support/allocations.hpp"
#include "../support/path_problems.hpp"
#include "rklqr_problems.hpp"

namespace {

template <class Solver>
void measure(benchmark::State& state, Solver solver) {
  const auto steps = static_cast<double>(state.range(0));
  rklqr::detail::BlockPool::release();
  const std::ptrdiff_t bytes_before = allocations::held;
  allocations::peak = bytes_before;
  const auto first = solver();
  const auto bytes = static_cast<double>(allocations::peak - bytes_before);
  if (!first.ok()) return state.SkipWithError(first.message().c_str());
  for ([[maybe_unused]] auto repeat : state) benchmark::DoNotOptimize(solver().cost());
  state.SetComplexityN(state.range(0));
  state.counters["iterations"] = first.iterations();
  state.counters["peak bytes/step"] = bytes / steps;
  state.counters["time/step/iteration"] =
      benchmark::Counter(steps * first.iterations(),
                         benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert);
}

template <class Method, class Model, int Nx = Model::nx, int Nu = Model::nu>
void ilqr(benchmark::State& state) {
  const auto problem = bench::problem_of<Model, Nx, Nu>({});
  measure(state, [&] { return rklqr::ilqr<Method>(problem, state.range(0)); });
}

template <class Method>
void dlqr(benchmark::State& state) {
  rklqr::LinearDynamics<2, 1> spring;
  spring.A << 0, 1, -1, 0;
  spring.B << 1, 0;
  auto cost = bench::problem_of(bench::VanDerPol{}).cost;
  const auto problem = rklqr::make_problem<2, 1>(spring, cost, Eigen::Vector2d(1, 1), 40);
  measure(state, [&] { return rklqr::dlqr<Method>(problem, state.range(0)); });
}

/// One disc is in the way, and the rest stand in a row beside it.
void obstacles(benchmark::State& state) {
  problems::Discs field{Eigen::Matrix3Xd(3, state.range(1))};
  for (Eigen::Index i = 0; i < field.discs.cols(); ++i)
    field.discs.col(i) << 2 * double(i) / double(field.discs.cols()), 1, 0.1;
  field.discs.col(0) << 1, 0.1, 0.3;
  const auto problem = problems::past_discs(field);
  measure(state, [&] { return rklqr::ilqr<rklqr::Gauss<3>>(problem, state.range(0)); });
}

/// A pendulum is swung through one waypoint after another, each at a time of its choosing.
void phases(benchmark::State& state) {
  const auto swing = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] - sin(x[0]);
  };
  const rklqr::Cost cost{[](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u[0] * u[0]; }};
  rklqr::Phases<> route;
  for (int k = 0; k < state.range(0); ++k) {
    const auto leg = rklqr::make_problem<2, 1>(swing, cost, Eigen::Vector2d(k, 1), 1);
    const auto passes = [k](const auto& x, auto& r) { r[0] = x[0] - (k + 1); };
    route.add(rklqr::with_free_duration(rklqr::with_terminal_constraint<1>(leg, passes), 0.1, 10));
  }
  measure(state, [&] {
    return state.range(1) == 0 ? rklqr::solve(route) : rklqr::ilqr<rklqr::Gauss<3>>(route, state.range(1));
  });
}

void growth(benchmark::internal::Benchmark* run) {
  run->RangeMultiplier(10)->Range(100, 1'000'000)->Complexity(benchmark::oN)->Unit(benchmark::kMillisecond);
}

using bench::Pendulum, bench::Quadrotor, bench::Quadrotor3d, rklqr::Gauss, rklqr::Rk4;

BENCHMARK_TEMPLATE(dlqr, Rk4)->Apply(growth);
BENCHMARK_TEMPLATE(ilqr, Rk4, Pendulum)->Apply(growth);
BENCHMARK_TEMPLATE(ilqr, Gauss<3>, Pendulum)->Apply(growth);
BENCHMARK(obstacles)->ArgsProduct({{100, 1000}, {1, 10, 100}})->Unit(benchmark::kMillisecond);
BENCHMARK(phases)->ArgsProduct({{10, 100, 1000}, {0, 4}})->Unit(benchmark::kMillisecond);
BENCHMARK_TEMPLATE(ilqr, Rk4, Quadrotor)->Arg(40);
BENCHMARK_TEMPLATE(ilqr, Gauss<3>, Quadrotor)->Arg(40);
BENCHMARK_TEMPLATE(ilqr, Gauss<3>, Quadrotor3d)->Arg(40);
BENCHMARK_TEMPLATE(ilqr, Gauss<3>, Quadrotor3d, Eigen::Dynamic, Eigen::Dynamic)->Arg(40);

}  // namespace

BENCHMARK_MAIN();
