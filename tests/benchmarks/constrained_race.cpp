// The time that each solver needs for the same discrete problem, and to bring the error of the cost and of
// the constraints down to a target. Arguments: the names of the problems to run; all by default.
#include <cstdio>

#include "peer_strategies.hpp"

namespace {

using bench::PeerStrategies, bench::RaceProblem;
using Trial = PeerStrategies::Trial;
using Peers = std::map<std::string, PeerStrategies>;

// A peer's times over rklqr's, for each race.
class Ratios {
 public:
  double add(const std::string& race, double ratio) {
    if (std::isfinite(ratio) && ratio > 0) ratios_[race].push_back(ratio);
    return ratio;
  }
  void print() const {
    for (const auto& [race, each] : ratios_) {
      double mean = 0;
      for (const double ratio : each) mean += std::log(ratio) / double(each.size());
      std::printf("%-60s %8.2f as a geometric mean of %zu, and %.2f at least\n", race.c_str(), std::exp(mean),
                  each.size(), std::ranges::min(each));
    }
  }

 private:
  std::map<std::string, std::vector<double>> ratios_;
};

// Infinite for one that is empty.
std::vector<double> seconds_in_turns(const std::vector<std::function<void()>>& runs) {
  const auto time = [&runs](std::size_t j) {
    return runs[j] ? bench::median_seconds(runs[j], 0.005) : INFINITY;
  };
  return bench::best_in_turns(runs.size(), 3, time, std::identity{});
}

// The share of a peer's time that is its own, and not the model's or its derivatives'.
double own_share(const Trial& trial) {
  if (!trial.run) return NAN;
  trial.program->timing = true;
  trial.program->evaluating = 0;
  const double seconds = bench::seconds_of(trial.run);
  trial.program->timing = false;
  return 1 - trial.program->evaluating / seconds;
}

void race_discrete(const RaceProblem& problem, const Peers& peers, Ratios& ratios) {
  Trial peer;
  if (peers.contains("Fatrop"))
    peer = peers.at("Fatrop").attempt(0, RaceProblem::discrete_steps, problem.links, {1e-6, 1e-1, false});
  const auto seconds = seconds_in_turns({problem.discrete.run, peer.run});
  // The costs differ a little, since rklqr also holds the constraints at the stages.
  const bool both =
      peer.z.size() > 0 && std::abs(peer.program->cost(peer.z) / problem.discrete.cost() - 1) < 0.01;
  const double ratio = ratios.add("The same discrete problem, Fatrop", both ? seconds[1] / seconds[0] : NAN);
  ratios.add("The same discrete problem, Fatrop without its model", ratio * own_share(peer));
  std::printf("%-22s discrete %8.3f ms | costs %.7g and %.7g | Fatrop %.2f\n", problem.name.c_str(),
              1e3 * seconds[0], problem.discrete.cost(), peer.z.size() > 0 ? peer.program->cost(peer.z) : NAN,
              ratio);
}

void race_to_targets(const RaceProblem& problem, const Peers& peers, Ratios& ratios) {
  std::map<double, Trial> equal;
  if (peers.contains("Fatrop")) peers.at("Fatrop").tune(problem.links, equal);
  std::map<double, Trial> fitted = equal;
  std::vector<double> cuts = problem.junctions;
  cuts.insert(cuts.end(), problem.links.begin(), problem.links.end());
  if (peers.contains("Fatrop") && !problem.junctions.empty()) peers.at("Fatrop").tune(cuts, fitted);
  for (const double target : bench::race_targets) {
    const RaceProblem::Own own[] = {problem.solve(target, rklqr::Aim::cost),
                                    problem.solve(target, rklqr::Aim::control)};
    auto seconds = seconds_in_turns({own[0].run, own[1].run, equal[target].run, fitted[target].run});
    for (const std::size_t j : {0U, 1U}) seconds[j] = own[j].error() <= target ? seconds[j] : NAN;
    std::printf("%-22s %8.0e %8.3f ms, by default %8.3f", problem.name.c_str(), target, 1e3 * seconds[0],
                1e3 * seconds[1]);
    const std::string to = "To 1e" + std::to_string(std::lround(std::log10(target)));
    const std::string by_default = to + ", default aim, ", by_cost = to + ", Aim::cost, ";
    const auto add = [&](const std::string& race, double peer_seconds) {
      ratios.add(by_default + race, peer_seconds / seconds[1]);
      std::printf(" %.2f", ratios.add(by_cost + race, peer_seconds / seconds[0]));
    };
    if (peers.contains("Fatrop")) {
      std::printf(" | with hindsight");
      add("Fatrop on equal steps", seconds[2]);
      add("Fatrop given the junctions", seconds[3]);
    }
    for (const auto& [name, peer] : peers) {
      std::printf(" | %s halving", name.c_str());
      for (int degree = 0; degree < bench::Transcription::degrees; degree += 2)
        add(name + " halving, degree " + std::to_string(degree),
            peer.halve_until_agreed(degree, problem.links, target));
    }
    std::printf("\n");
    std::fflush(stdout);
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> chosen(argv + 1, argv + argc);
  [[maybe_unused]] const auto transcriptions = bench::race_transcriptions();
  std::printf("problem, target, rklqr's times (nan where it misses) | the peers' times over its first\n");
  Ratios ratios;
  for (const RaceProblem& problem : bench::race_problems()) {
    if (!chosen.empty() && std::ranges::count(chosen, problem.name) == 0) continue;
    const Peers peers{
#ifdef HAVE_FATROP
        {"Fatrop", {bench::prepare_fatrop, transcriptions.at(problem.name)}},
#endif
#ifdef HAVE_IPOPT
        {"IPOPT", {bench::prepare_ipopt, transcriptions.at(problem.name)}},
#endif
    };
    race_discrete(problem, peers, ratios);
    race_to_targets(problem, peers, ratios);
  }
  ratios.print();
}
