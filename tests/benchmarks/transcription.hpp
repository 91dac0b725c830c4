// An optimal control problem as the nonlinear program that Fatrop and IPOPT are given: multiple shooting,
// with a polynomial control in each step.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <map>
#include <memory>
#include <rklqr/solution/accuracy.hpp>
#include <string>
#include <vector>

#include "timing.hpp"

namespace bench {

// Step k maps z = (its control's knots, its first state) to the next state, its cost and its path
// inequalities. The end, k = steps, maps the last state to its cost and its equalities. A free final time is
// the last state.
class Transcription {
 public:
  struct Values {
    Eigen::VectorXd z, out;
    Eigen::MatrixXd jacobian, hessian;
    int order = -1;  // of the derivatives that are known at z
  };

  // Runge-Kutta methods of order 4, 4 and 6, with a control of degree 0, 1 and 2.
  static constexpr int degrees = 3;

  virtual ~Transcription() = default;

  [[nodiscard]] int knots(int k) const { return k < steps ? int(u_min.size()) : 0; }
  [[nodiscard]] int size(int k) const { return knots(k) + states; }
  // Where the cost stands among the outputs; the constraints follow it.
  [[nodiscard]] int cost_at(int k) const { return k < steps ? states : 0; }
  [[nodiscard]] int constraints(int k) const { return k < steps ? inequalities : equalities; }

  // Nothing is evaluated twice. The Hessian is that of the outputs' sum under `weights`.
  const Values& at(int k, const double* u, const double* x, int order, const double* weights = nullptr) {
    Values& own = values_[std::size_t(k)];
    const Eigen::Map<const Eigen::VectorXd> control(u, knots(k)), state(x, states);
    if (order < 2 && order <= own.order && own.z.head(knots(k)) == control && own.z.tail(states) == state)
      return own;
    own.z << control, state;
    own.order = order;
    if (timing)
      evaluating += seconds_of([&] { evaluate(k, weights, own); });
    else
      evaluate(k, weights, own);
    return own;
  }

  // The worst of the cost's relative error, the constraints' excess at the nodes, and each step's
  // relative distance from a fine simulation. `z` holds every step's variables in turn.
  [[nodiscard]] virtual double error(const Eigen::VectorXd& z) = 0;

  [[nodiscard]] double cost(const Eigen::VectorXd& z) {
    double sum = 0;
    for (int k = 0; k <= steps; ++k)
      sum += at(k, &z[k * size(0)], &z[k * size(0) + knots(k)], 0).out[cost_at(k)];
    return sum;
  }
  // As a guess on a mesh with each step halved.
  [[nodiscard]] virtual Eigen::VectorXd halved(const Eigen::VectorXd& z) const = 0;

  int steps = 0, states = 0, inequalities = 0, equalities = 0;
  Eigen::VectorXd u_min, u_max;          // of the knots
  Eigen::VectorXd x_min, x_max;          // after the first node
  Eigen::VectorXd start_min, start_max;  // equal, but for a last state that is free
  Eigen::VectorXd guess;                 // of z
  bool timing = false;
  double evaluating = 0;  // seconds, counted while `timing`

 protected:
  void allocate() {
    for (int k = 0; k <= steps; ++k) {
      const int outputs = cost_at(k) + 1 + constraints(k);
      values_.push_back({Eigen::VectorXd(size(k)), Eigen::VectorXd(outputs),
                         Eigen::MatrixXd(outputs, size(k)), Eigen::MatrixXd(size(k), size(k))});
    }
  }
  virtual void evaluate(int k, const double* weights, Values& values) = 0;

 private:
  std::vector<Values> values_;
};

// One solve from the guess, without set-up. It returns z, or nothing if it fails.
using PeerRun = std::function<Eigen::VectorXd()>;

struct PeerOptions {
  double tolerance;
  double first_barrier;
  bool variant;  // Fatrop without iterative refinement; IPOPT with its adaptive barrier
};

PeerRun prepare_fatrop(const std::shared_ptr<Transcription>& program, const PeerOptions& options);
PeerRun prepare_ipopt(const std::shared_ptr<Transcription>& program, const PeerOptions& options);

// The nodes are fractions of the horizon.
using Transcriber =
    std::function<std::shared_ptr<Transcription>(int degree, const std::vector<double>& nodes)>;

std::map<std::string, Transcriber> race_transcriptions();

struct RaceProblem {
  static constexpr int discrete_steps = 50;
  struct Own {
    std::function<void()> run;
    // Of the last run. The error is as a transcription measures it, but holds between the nodes too.
    std::function<double()> error, cost;
  };

  std::string name;
  std::function<Own(double tolerance, rklqr::Aim aim)> solve;
  Own discrete;                          // Rk4 with a held control
  std::vector<double> links, junctions;  // as fractions of a transcription's horizon
};

std::vector<RaceProblem> race_problems();

}  // namespace bench
