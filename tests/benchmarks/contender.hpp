// What a solver provides to take part in the time-to-accuracy benchmark.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <string>
#include <vector>

namespace bench {

enum class Task { pendulum, van_der_pol, quadrotor, cart_pole, quadrotor_3d };

struct Sample {
  double t;
  Eigen::VectorXd u;
};

struct Trial {
  // One solve from a cold start, without set-up. Every call does the same work, so it can be timed in a loop.
  std::function<void()> run;
  // The last run's control, at the times where this solver is most accurate. Empty if the run failed.
  std::function<std::vector<Sample>()> controls;
};

struct Contender {
  std::string family, setting;
  int max_steps;  // Finer meshes cost too much time or memory to be worth trying.
  std::function<Trial(Task, int steps, int iterations)> prepare;
};

}  // namespace bench
