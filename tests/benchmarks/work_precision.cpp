// The time that each solver needs to bring its largest absolute control error down to a target.
// Arguments: the names of the tasks to run; all by default. Also writes work_precision.csv.
#include <cstdio>
#include <fstream>
#include <map>
#include <optional>

#include "baseline.hpp"
#include "models.hpp"
#include "rklqr_contenders.hpp"
#include "timing.hpp"
#ifdef HAVE_ACADOS
#include "acados_driver.hpp"
#endif

namespace bench {
namespace {

constexpr int fewest_steps = 8;
constexpr double longest_run = 1;  // seconds; a solver that needs more counts as not reaching the target

struct Row {
  std::string setting;
  int steps = 0, effort = 0;
  double error = 0, seconds = 0;
  Trial trial;
};

// The smallest value in (low, high] that is good, given that high is.
int smallest_good(int low, int high, const auto& good) {
  while (high - low > std::max(1, high / 50)) {
    const int middle = (low + high) / 2;
    (good(middle) ? high : low) = middle;
  }
  return high;
}

class Race {
 public:
  explicit Race(Task task) : task_(task), truths_(true_controls(task)) {}

  // Against the nearest local minimum.
  [[nodiscard]] double error_of(const Trial& trial) const {
    const std::vector<Sample> samples = trial.controls();
    double least = INFINITY;
    for (const auto& truth : truths_) {
      double largest = samples.empty() ? INFINITY : 0;
      for (const Sample& sample : samples) {
        const double error = (sample.u - truth(sample.t)).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
        largest = std::isnan(error) ? INFINITY : std::max(largest, error);
        if (largest >= least) break;
      }
      least = std::min(least, largest);
    }
    return least;
  }

  // Hindsight: the fewest steps, and then the least effort, that meet the target.
  [[nodiscard]] std::optional<Row> tune(const Contender& contender, double target) const {
    const int ample = task_ == Task::cart_pole ? 400 : 26;
    double seconds = 0;
    const auto meets = [&](int steps, int effort) {
      const Trial trial = contender.prepare(task_, steps, effort);
      seconds = seconds_of(trial.run);
      return error_of(trial) <= target;
    };
    int steps = fewest_steps;
    for (; !meets(steps, ample); steps *= 2) {
      if (2 * steps > contender.max_steps || seconds > longest_run) return std::nullopt;
    }
    if (steps > fewest_steps)
      steps = smallest_good(steps / 2, steps, [&](int count) { return meets(count, ample); });
    const int effort = smallest_good(0, ample, [&](int count) { return meets(steps, count); });
    return measure({contender.setting, steps, effort, 0, 0, contender.prepare(task_, steps, effort)});
  }

  [[nodiscard]] Row measure(Row row) const {
    row.seconds = median_seconds(row.trial.run);
    row.error = error_of(row.trial);
    return row;
  }

 private:
  Task task_;
  std::vector<std::function<Eigen::VectorXd(double)>> truths_;
};

std::vector<Contender> all_contenders() {
  std::vector<Contender> all = ilqr_contenders();
  all.push_back(baseline_contender());
#ifdef HAVE_ACADOS
  for (const Contender& contender : acados_contenders()) all.push_back(contender);
#endif
  return all;
}

// Each family's fastest setting. The winners are timed again in turns, so that load falls on all alike.
std::map<std::string, Row> run_target(const Race& race, Task task, double target) {
  std::map<std::string, Row> best;
  for (const Contender& contender : all_contenders()) {
    const std::optional<Row> row = race.tune(contender, target);
    if (row && (!best.contains(contender.family) || row->seconds < best[contender.family].seconds)) {
      best[contender.family] = *row;
    }
  }
  best["rklqr solve"] = race.measure({"defaults", 0, 0, 0, 0, solve_trial(task, target)});
  std::map<std::string, std::vector<double>> turns;
  for (int turn = 0; turn < 5; ++turn) {
    for (const auto& [family, row] : best) {
      turns[family].push_back(row.seconds > 0.1 ? row.seconds : median_seconds(row.trial.run));
    }
  }
  for (auto& [family, row] : best) row.seconds = quantile(turns[family], 0.5);
  return best;
}

// The baseline on 100 steps, with the fewest iterations that come within 10% of its final error there.
void compare_with_coarse_baseline(const Race& race, Task task) {
  const auto row_of = [&](int iterations) {
    return race.measure({"", 100, iterations, 0, 0, baseline_contender().prepare(task, 100, iterations)});
  };
  const double final_error = row_of(400).error;
  const Row baseline =
      row_of(smallest_good(0, 400, [&](int count) { return row_of(count).error <= 1.1 * final_error; }));
  const Row solve = race.measure({"", 0, 0, 0, 0, solve_trial(task, 1e-6)});
  std::printf("  baseline on 100 steps: %.4f ms, error %.1e; solve at 1e-6: %.4f ms; ratio %.2f\n",
              1e3 * baseline.seconds, baseline.error, 1e3 * solve.seconds, baseline.seconds / solve.seconds);
}

void run_task(Task task, const char* name, std::ostream& csv) {
  const Race race(task);
  std::printf(
      "\n%s\n  target family              setting   steps effort    error         ms  acados's best over "
      "this\n",
      name);
  for (const double target : {1e-3, 1e-6, 1e-9}) {
    const std::map<std::string, Row> best = run_target(race, task, target);
    const auto rival = best.find("acados at its best");
    for (const auto& [family, row] : best) {
      std::printf("  %6.0e %-19s %-8s %6d %6d %8.1e %10.4f", target, family.c_str(), row.setting.c_str(),
                  row.steps, row.effort, row.error, 1e3 * row.seconds);
      if (rival != best.end()) std::printf(" %8.2f", rival->second.seconds / row.seconds);
      std::printf("%s\n", row.error <= target ? "" : "  MISSES THE TARGET");
      if (row.error <= target)
        csv << name << ',' << family << ',' << target << ',' << 1e3 * row.seconds << '\n';
    }
  }
  compare_with_coarse_baseline(race, task);
  std::fflush(stdout);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  using bench::Task;
  const std::vector<std::string> chosen(argv + 1, argv + argc);
  std::ofstream csv("work_precision.csv");
  csv << "task,family,target,milliseconds\n";
  for (const Task task :
       {Task::pendulum, Task::van_der_pol, Task::quadrotor, Task::cart_pole, Task::quadrotor_3d}) {
    const char* name = bench::visit(task, [](auto model) { return decltype(model)::name; });
    if (chosen.empty() || std::find(chosen.begin(), chosen.end(), name) != chosen.end())
      bench::run_task(task, name, csv);
  }
}
