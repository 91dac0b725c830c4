// One iteration for each update, with a zero-order hold: against acados's real-time iteration, and in a soak.
#include <cstdio>

#include "../support/rover.hpp"
#include "real_time_task.hpp"
#include "rklqr_problems.hpp"

namespace {

using Task = bench::RealTimeTask;

void print(const char* name, const Task::Outcome& outcome) {
  std::printf("%-26s %9.1f %9.1f %9.1f %9.1f %9.1f %12.4f\n", name, 1e6 * outcome.median, 1e6 * outcome.slow,
              1e6 * outcome.worst, 1e6 * outcome.mean, 1e6 * outcome.feedback, outcome.cost);
}

template <class Method>
void race(const char* name) {
  auto problem = bench::problem_of(Task::Model{});
  problem.tf = Task::steps * Task::period;
  problem.u_max.setConstant(Task::most_thrust);
  problem.u_min = -problem.u_max;
  const auto limits = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    for (int j = 0; j < 5; ++j) {
      r[2 * j] = x[Task::limited[j]] - Task::limits[j];
      r[2 * j + 1] = -Task::limits[j] - x[Task::limited[j]];
    }
  };
  const auto own = [&] {
    auto mpc = rklqr::make_mpc<Method>(rklqr::with_soft_path_inequality<10>(problem, limits, Task::weight),
                                       Task::steps,
                                       {.tolerance = 1e-4,
                                        .max_iterations = 1,
                                        .hessian = rklqr::Hessian::gauss_newton,
                                        .full_order_between_nodes = false,
                                        .hold = rklqr::Hold::zero_order});
    return Task::run(
        [&mpc](double t, const Task::State& x) -> Task::Control { return mpc.update(t, x).node(0).u; });
  };
  std::vector<std::pair<const char*, Task::Runner>> runners{{name, own}};
#ifdef HAVE_ACADOS
  runners.emplace_back("  acados", bench::tuned_acados(rklqr::stage_count<Method>));
#endif
  const auto best = bench::best_in_turns(
      runners.size(), 9, [&](std::size_t j) { return runners[j].second(); }, &Task::Outcome::mean);
  for (std::size_t j = 0; j < runners.size(); ++j) print(runners[j].first, best[j]);
}

void soak(const char* name, int max_iterations) {
  auto mpc = rover::controller({.tolerance = 1e-4,
                                .max_iterations = max_iterations,
                                .full_order_between_nodes = false,
                                .hold = rklqr::Hold::zero_order});
  std::vector<double> times;
  const rover::Tally tally = rover::soak(
      mpc, 100'000, 1, [&times](const auto& update) { times.push_back(bench::seconds_of(update)); });
  std::printf("%-26s %9.1f %9.1f %9.1f  %d unfit, %d failed, %d breached, at most %d in a row\n", name,
              1e6 * bench::quantile(times, 0.5), 1e6 * bench::quantile(times, 0.999),
              1e6 * bench::quantile(times, 1), tally.unfit, tally.failed, tally.breached,
              tally.longest_spell);
}

}  // namespace

int main() {
  std::printf("%-26s %9s %9s %9s %9s %9s %12s\n", "", "median us", "99.9% us", "worst us", "mean us",
              "feedback", "cost");
  race<rklqr::Euler>("quadrotor_3d, Euler");
  race<rklqr::Rk4>("quadrotor_3d, Rk4");
  soak("soak, one iteration", 1);
  soak("soak, to convergence", 500);
}
