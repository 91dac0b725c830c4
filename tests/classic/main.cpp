// The scoreboard. README.md gives its arguments.
#include <atomic>
#include <mutex>
#include <thread>

#include "scores.hpp"

namespace {

using classic::Form;
using classic::Trial;
using rklqr::Aim;

const double default_tolerance = rklqr::Options{}.tolerance;

/// The words of the command line. One of the form name=a,b keeps the trials that have one of those values.
class Arguments {
 public:
  Arguments(char** first, char** last) : words_(first, last) {}

  [[nodiscard]] bool has(const std::string& word) const {
    return std::count(words_.begin(), words_.end(), word) > 0;
  }

  [[nodiscard]] std::vector<std::string> values(const std::string& name) const {
    std::vector<std::string> found;
    for (const std::string& word : words_) {
      if (!word.starts_with(name + '=')) continue;
      std::istringstream list(word.substr(name.size() + 1));
      for (std::string value; std::getline(list, value, ',');) found.push_back(value);
    }
    return found;
  }
  [[nodiscard]] bool allows(const std::string& name, const std::string& value) const {
    const auto allowed = values(name);
    return allowed.empty() || std::count(allowed.begin(), allowed.end(), value) > 0;
  }
  [[nodiscard]] std::vector<double> numbers(const std::string& name,
                                            const std::vector<double>& otherwise) const {
    std::vector<double> found;
    for (const std::string& value : values(name)) found.push_back(std::stod(value));
    return found.empty() ? otherwise : found;
  }

 private:
  std::vector<std::string> words_;
};

/// Every form runs at every tolerance, though a chain has only one. The variants keep the stated form, and
/// take turns at the tolerances.
void add_trials(const classic::Entry& entry, bool absolute, const Arguments& arguments,
                std::vector<Trial>& trials) {
  const std::vector<double> tolerances =
      arguments.numbers("tolerance", {1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8});
  const auto add = [&](Form form, unsigned seed, double tolerance) {
    for (const Aim aim : {Aim::cost, Aim::control}) {
      if (arguments.allows("aim", aim == Aim::cost ? "cost" : "control") &&
          arguments.allows("form", classic::form_names[int(form)]))
        trials.push_back({&entry, form, seed, aim, tolerance,
                          absolute && aim == Aim::control && tolerance == default_tolerance,
                          arguments.numbers("time_limit", {classic::infinity})[0],
                          int(arguments.numbers("plain", {0})[0])});
    }
  };
  classic::Variation none(0);
  const classic::Instance stated = entry.state ? entry.state(none) : classic::Instance{};
  const bool bounded = stated.u_min.array().isFinite().any() || stated.u_max.array().isFinite().any();
  for (const double seed : arguments.numbers("seed", {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10})) {
    if (seed > 0) add(Form::stated, unsigned(seed), tolerances[std::size_t(seed) % tolerances.size()]);
    for (std::size_t i = 0; seed == 0 && i < tolerances.size(); ++i) {
      add(Form::stated, 0, tolerances[i]);
      if (entry.state) add(Form::cost_as_state, 0, tolerances[i]);
      if (bounded) add(Form::bounds_as_inequalities, 0, tolerances[i]);
    }
  }
}

/// Prints a line for each as it ends.
classic::Scores run_all(const std::vector<Trial>& trials, int jobs, bool verbose) {
  classic::Scores scores;
  std::atomic<std::size_t> next = 0;
  std::mutex output;
  const auto work = [&] {
    for (std::size_t i = next++; i < trials.size(); i = next++) {
      const classic::Outcome outcome = classic::run(trials[i], verbose);
      const std::string line = classic::line_of(trials[i], outcome);
      const std::scoped_lock lock(output);
      classic::add_line(line, scores);
      std::puts(line.c_str());
      if (verbose) std::puts(outcome.message.c_str());
      std::fflush(stdout);
    }
  };
  std::vector<std::thread> threads(jobs);
  for (std::thread& thread : threads) thread = std::thread(work);
  for (std::thread& thread : threads) thread.join();
  return scores;
}

}  // namespace

int main(int argc, char** argv) {
  const Arguments arguments(argv + 1, argv + argc);
  if (arguments.has("compare") && argc == 4) {
    classic::compare(classic::read_scores(argv[2]), classic::read_scores(argv[3]));
    return 0;
  }
  const int random = int(arguments.numbers("random", {0})[0]);
  const std::map<std::string, std::vector<classic::Entry>> sets{
      {"core", classic::core_set()},       {"harder", classic::harder_set()},
      {"further", classic::further_set()}, {"arcs", classic::arcs_set()},
      {"phased", classic::phased_set()},   {"random", classic::random_set(random)}};
  const bool chosen = !arguments.values("set").empty() || !arguments.values("problem").empty();
  std::vector<Trial> trials;
  for (const auto& [name, entries] : sets) {
    const bool wanted = random > 0 ? name == "random" : chosen || name == "core" || name == "harder";
    for (const classic::Entry& entry : entries) {
      if (wanted && arguments.allows("set", name) && arguments.allows("problem", entry.name))
        add_trials(entry, name == "core" || name == "further", arguments, trials);
    }
  }
  std::puts(classic::heading);
  const classic::Scores scores =
      run_all(trials, int(arguments.numbers("jobs", {1})[0]), arguments.has("verbose"));
  classic::summarize(scores);

  const auto count = [&scores](const char* verdict) {
    return double(std::count_if(scores.begin(), scores.end(),
                                [verdict](const auto& each) { return each.second.verdict == verdict; }));
  };
  const bool passes = !trials.empty() && count("WRONG") == 0 &&
                      count("failed") <= arguments.numbers("most_failed", {classic::infinity})[0] &&
                      count("elsewhere") <= arguments.numbers("most_elsewhere", {classic::infinity})[0];
  return passes ? 0 : 1;
}
