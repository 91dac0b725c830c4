#include <numeric>

#include "acados_functions.hpp"
#include "acados_solver.hpp"
#include "real_time_task.hpp"

namespace bench {
namespace {

using Task = RealTimeTask;
using Model = Task::Model;

void set_costs(AcadosSolver& solver) {
  Eigen::Matrix<double, 16, 1> diagonal;
  diagonal << Model::Q().diagonal(), Model::R().diagonal();
  Eigen::Matrix<double, 16, 16> W = diagonal.asDiagonal();
  Eigen::Matrix<double, 16, 16> selection = Eigen::Matrix<double, 16, 16>::Identity();
  Eigen::Matrix<double, 5, 1> weights = Eigen::Matrix<double, 5, 1>::Constant(Task::weight);
  for (int k = 0; k < Task::steps; ++k) {
    solver.set_cost(k, "W", W.data());
    solver.set_cost(k, "Vx", selection.data());
    solver.set_cost(k, "Vu", selection.col(12).data());
    for (const char* field : {"zl", "zu"}) {
      if (k > 0) solver.set_cost(k, field, weights.data());
    }
  }
  Model::StateMatrix M = Model::M();
  Model::StateMatrix identity = Model::StateMatrix::Identity();
  solver.set_cost(Task::steps, "W", M.data());
  solver.set_cost(Task::steps, "Vx", identity.data());
}

void set_limits(AcadosSolver& solver) {
  std::array<int, 12> all;
  std::iota(all.begin(), all.end(), 0);
  for (const char* field : {"idxbx", "idxbxe"}) solver.set_constraint(0, field, all.data());
  Task::Control most = Task::Control::Constant(Task::most_thrust);
  Task::Control least = -most;
  auto limited = Task::limited;
  Eigen::Matrix<double, 5, 1> upper(Task::limits.data());
  Eigen::Matrix<double, 5, 1> lower = -upper;
  for (int k = 0; k < Task::steps; ++k) {
    solver.set_constraint(k, "idxbu", all.data());
    solver.set_constraint(k, "lbu", least.data());
    solver.set_constraint(k, "ubu", most.data());
    if (k == 0) continue;
    solver.set_constraint(k, "idxbx", limited.data());
    solver.set_constraint(k, "lbx", lower.data());
    solver.set_constraint(k, "ubx", upper.data());
    solver.set_constraint(k, "idxsbx", all.data());
  }
}

Task::Outcome run(int explicit_stages, const AcadosSolver::QpOptions& options, bool shifts) {
  AcadosFunctions<Model> functions(1, Task::period);
  AcadosSolver solver({Task::steps, 12, 4, 16, 1, explicit_stages, true, 5});
  for (int k = 0; k < Task::steps; ++k) {
    solver.set_length(k, Task::period);
    solver.set_dynamics(k, "expl_vde_for", &functions.expl_vde_for);
  }
  set_costs(solver);
  set_limits(solver);
  solver.finish(options);
  double feedback = 0;
  int updates = 0;
  Task::Outcome outcome = Task::run([&](double /*t*/, Task::State x) {
    if (shifts) solver.shift();
    solver.prepare();
    Task::Control u;
    feedback += seconds_of([&] {
      for (const char* field : {"lbx", "ubx"}) solver.set_constraint(0, field, x.data());
      solver.give_feedback();
      solver.get(0, "u", u.data());
    });
    ++updates;
    return u;
  });
  outcome.feedback = feedback / updates;
  return outcome;
}

}  // namespace

Task::Runner tuned_acados(int explicit_stages) {
  struct Trial {
    AcadosSolver::QpOptions options;
    bool shifts;
    Task::Outcome outcome;
  };
  std::vector<Trial> trials;
  for (int round = 0; round < 2; ++round) {
    for (const char* mode : {"SPEED", "SPEED_ABS"}) {
      for (const int condensed_steps : {20, 5}) {
        for (const int warm_start : {0, 1, 2}) {
          const AcadosSolver::QpOptions options{mode, condensed_steps, warm_start, 1e-4};
          for (const bool shifts : {false, true})
            trials.push_back({options, shifts, run(explicit_stages, options, shifts)});
        }
      }
    }
  }
  double least_cost = INFINITY;
  for (const Trial& each : trials) least_cost = std::fmin(least_cost, each.outcome.cost);
  std::erase_if(trials,
                [least_cost](const Trial& each) { return !(each.outcome.cost <= 1.01 * least_cost); });
  const auto best = std::ranges::min(trials, {}, [](const Trial& each) { return each.outcome.mean; });
  return [=] { return run(explicit_stages, best.options, best.shifts); };
}

}  // namespace bench
