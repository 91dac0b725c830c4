#include "rklqr_contenders.hpp"

#include <memory>

#include "rklqr_problems.hpp"

namespace bench {
namespace {

template <class Problem, class Solver>
Trial trial_of(const Problem& problem, int between, const Solver& solver) {
  auto last = std::make_shared<rklqr::SolutionOf<Problem>>();
  const auto controls = [last, between, tf = problem.tf] {
    std::vector<Sample> samples;
    if (!last->ok()) return samples;
    for (int k = 0; k <= last->steps(); ++k) samples.push_back({last->node(k).t, last->node(k).u});
    for (int i = 0; i < between; ++i) {
      const auto point = last->at(tf * (i + 0.5) / between);
      samples.push_back({point.t, point.u});
    }
    return samples;
  };
  return {[=] { *last = solver(problem); }, controls};
}

template <int Stages>
Contender gauss() {
  const auto prepare = [](Task task, int steps, int effort) {
    rklqr::Options options;
    options.tolerance = std::max(std::pow(10.0, -effort / 2.0), 1e-12);
    options.full_order_between_nodes = false;
    return visit(task, [&](auto model) {
      return trial_of(problem_of(model), 0, [=](const auto& problem) {
        return rklqr::ilqr<rklqr::Gauss<Stages>>(problem, steps, options);
      });
    });
  };
  return {"rklqr ilqr", "Gauss " + std::to_string(Stages), 1024, prepare};
}

}  // namespace

std::vector<Contender> ilqr_contenders() {
  return {gauss<2>(), gauss<3>(), gauss<4>(), gauss<5>(), gauss<6>(), gauss<7>(), gauss<8>()};
}

Trial solve_trial(Task task, double tolerance) {
  return visit(task, [tolerance](auto model) {
    return trial_of(problem_of(model), 1000, [tolerance](const auto& problem) {
      return rklqr::solve(problem, {.tolerance = tolerance});
    });
  });
}

std::vector<std::function<Eigen::VectorXd(double)>> true_controls(Task task) {
  return visit(task, [](auto model) {
    using Model = decltype(model);
    std::vector<std::function<Eigen::VectorXd(double)>> found;
    const auto keep = [&found](const auto& solution) {
      if (solution.ok())
        found.emplace_back([solution](double t) -> Eigen::VectorXd { return solution.at(t).u; });
    };
    const rklqr::Options options{.tolerance = 1e-12};
    keep(rklqr::solve(problem_of(model), options));
    for (const double frequency : {1, 2, 3, 4, 5, 6}) {
      for (const double amplitude : {-8, -3, 3, 8}) {
        const auto guess = [=](double t) {
          return Model::Control::Constant(amplitude * std::cos(frequency * t)).eval();
        };
        if (std::same_as<Model, CartPole>) keep(rklqr::solve(problem_of(model), options, guess));
      }
    }
    return found;
  });
}

}  // namespace bench
