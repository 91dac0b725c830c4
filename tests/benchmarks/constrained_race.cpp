// The time that each solver needs to bring the error of the cost and of the constraints down to a target.
// Arguments: the names of the problems to run; all by default.
#include <cmath>
#include <cstdio>
#include <map>

#include "transcription.hpp"

namespace {

using bench::PeerOptions, bench::RaceProblem;

constexpr double targets[] = {1e-3, 1e-6, 1e-9};
constexpr double longest_run = 1;  // seconds; a peer that needs more counts as not reaching the target

struct Peer {
  const char* name;
  bench::PeerRun (*prepare)(const std::shared_ptr<bench::Transcription>&, const PeerOptions&);
};

struct Trial {
  double error = INFINITY, seconds = INFINITY;
  int degree = 0, steps = 0;
  std::shared_ptr<bench::Transcription> program{};
  std::function<void()> run{};
};

Trial attempt(const RaceProblem& problem, const Peer& peer, int degree, int steps,
              const PeerOptions& options) {
  const auto program = problem.transcribe(degree, steps);
  const bench::PeerRun run = peer.prepare(program, options);
  Eigen::VectorXd z;
  const double seconds = bench::seconds_of([&] { z = run(); });
  return {z.size() > 0 ? program->error(z) : INFINITY, seconds, degree, steps, program, run};
}

// Hindsight, for one mesh: the fastest options that meet the target.
void improve(Trial& best, const RaceProblem& problem, const Peer& peer, const Trial& mesh, double target) {
  for (const double first_barrier : {1e-1, 1e-3}) {
    for (const bool variant : {false, true}) {
      for (double tolerance = std::min(100 * target, 1e-2); tolerance > 1e-13; tolerance /= 10) {
        Trial trial = attempt(problem, peer, mesh.degree, mesh.steps, {tolerance, first_barrier, variant});
        if (std::isinf(trial.error)) break;
        if (trial.error > target) continue;
        if (trial.seconds < 0.05) trial.seconds = bench::median_seconds(trial.run, 0);
        if (trial.seconds < best.seconds) best = trial;
        break;
      }
    }
  }
}

// For each target, the fastest among the methods, each on the first mesh that meets it.
std::map<double, Trial> tune(const RaceProblem& problem, const Peer& peer) {
  std::map<double, Trial> best;
  for (int degree = 0; degree < RaceProblem::degrees; ++degree) {
    const double* target = targets;
    for (int steps = 2; target != std::end(targets); steps += (steps + 3) / 4) {
      Trial trial = attempt(problem, peer, degree, steps, {1e-12, 1e-1, false});
      if (std::isinf(trial.error)) trial = attempt(problem, peer, degree, steps, {1e-9, 1e-3, false});
      for (; target != std::end(targets) && trial.error <= *target; ++target)
        improve(best[*target], problem, peer, trial, *target);
      if (steps > 4096 || (steps > 100 && trial.seconds > longest_run)) break;
    }
  }
  return best;
}

// The share of a peer's time that goes into the model and its derivatives.
double share_evaluating(const Trial& trial) {
  trial.program->timing = true;
  trial.program->evaluating = 0;
  const double seconds = bench::seconds_of(trial.run);
  trial.program->timing = false;
  return trial.program->evaluating / seconds;
}

using Ratios = std::map<std::pair<double, std::string>, std::vector<double>>;

void race(const RaceProblem& problem, const std::vector<Peer>& peers, Ratios& ratios) {
  std::vector<std::map<double, Trial>> tuned;
  tuned.reserve(peers.size());
  for (const Peer& peer : peers) tuned.push_back(tune(problem, peer));
  for (const double target : targets) {
    const RaceProblem::Own own = problem.own(target);
    std::vector<Trial> trials{{.run = own.run}};
    for (auto& each : tuned) trials.push_back(each[target]);
    const auto time = [&](std::size_t j) {
      return trials[j].run ? bench::median_seconds(trials[j].run, 0.02) : 0;
    };
    const std::vector<double> seconds = bench::best_in_turns(trials.size(), 3, time, std::identity{});
    const bool met = own.error() <= target;
    std::printf("%-22s %6.0e %8.1e %8.2f%s", problem.name.c_str(), target, own.error(), 1e3 * seconds[0],
                met ? "" : " MISSED");
    for (std::size_t j = 0; j < peers.size(); ++j) {
      const Trial& trial = trials[j + 1];
      std::printf(" | %s", peers[j].name);
      if (!trial.run) {
        std::printf(" %-34s", "does not reach it");
        continue;
      }
      std::printf(" %d %5d %8.2f %4.0f%% %10.2f", trial.degree, trial.steps, 1e3 * seconds[j + 1],
                  100 * share_evaluating(trial), seconds[j + 1] / seconds[0]);
      if (met) ratios[{-target, peers[j].name}].push_back(seconds[j + 1] / seconds[0]);
    }
    std::printf("\n");
    std::fflush(stdout);
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> chosen(argv + 1, argv + argc);
  const std::vector<Peer> peers{
#ifdef HAVE_FATROP
      {"Fatrop", bench::prepare_fatrop},
#endif
#ifdef HAVE_IPOPT
      {"IPOPT", bench::prepare_ipopt},
#endif
  };
  std::printf(
      "problem, target, rklqr's error and ms | a peer's degree, steps, ms, share in the model, and time over "
      "rklqr's\n");
  Ratios ratios;
  for (const RaceProblem& problem : bench::race_problems()) {
    if (chosen.empty() || std::ranges::count(chosen, problem.name) > 0) race(problem, peers, ratios);
  }
  for (const auto& [key, each] : ratios) {
    double mean = 0;
    for (const double ratio : each) mean += std::log(ratio) / double(each.size());
    std::printf(
        "To %.0e, on the %zu that both reach, %s takes %.2f times as long (geometric mean), and %.2f at "
        "least\n",
        -key.first, each.size(), key.second.c_str(), std::exp(mean), std::ranges::min(each));
  }
}
