#include "baseline.hpp"

#include <Eigen/LU>
#include <cmath>
#include <memory>

#include "models.hpp"

namespace bench {
namespace {

// The cost is summed by the trapezoidal rule: a constant control limits the order to two whatever the rule.
// Products are lazy to keep Eigen from choosing its kernel for large matrices at 12 states.
template <class Model>
class Ilqr {
 public:
  explicit Ilqr(int steps)
      : steps_(steps), h_(Model::tf / steps), path_(steps + 1), trial_(steps + 1), policy_(steps) {}

  void solve(int iterations) {
    cost_ = roll_out(path_, [](int, const State&) -> Control { return Control::Zero(); });
    for (int i = 0; i < iterations && std::isfinite(cost_); ++i) {
      if (!line_search(backward_pass())) break;
    }
  }

  std::vector<Sample> controls() const {
    std::vector<Sample> samples;
    if (!std::isfinite(cost_)) return samples;
    for (int k = 0; k < steps_; ++k) samples.push_back({(k + 0.5) * h_, path_[k].u});
    return samples;
  }

 private:
  static constexpr int nx = Model::nx, nu = Model::nu;
  using State = typename Model::State;
  using Control = typename Model::Control;
  using StateMatrix = typename Model::StateMatrix;
  using InputMatrix = typename Model::InputMatrix;
  using ControlMatrix = typename Model::ControlMatrix;
  using Gain = Eigen::Matrix<double, nu, nx>;

  struct Node {
    State x;
    Control u;
  };
  struct Policy {
    Gain gain;
    Control shift;
  };

  State step(const State& x, const Control& u) const {
    State k1, k2, k3, k4;
    model_(0.0, x, u, k1);
    model_(0.0, State(x + h_ / 2 * k1), u, k2);
    model_(0.0, State(x + h_ / 2 * k2), u, k3);
    model_(0.0, State(x + h_ * k3), u, k4);
    return x + h_ / 6 * (k1 + 2 * (k2 + k3) + k4);
  }

  // The exact derivatives of step().
  void linearize_step(const Node& node, StateMatrix& A, InputMatrix& B) const {
    constexpr double offset[] = {0.5, 0.5, 1}, weight[] = {1.0 / 3, 1.0 / 3, 1.0 / 6};
    State slope;
    StateMatrix slope_x, fx;
    InputMatrix slope_u, fu;
    Model::linearize(node.x, node.u, slope, slope_x, slope_u);
    A = StateMatrix::Identity() + h_ / 6 * slope_x;
    B = h_ / 6 * slope_u;
    for (int i = 0; i < 3; ++i) {
      const double reach = offset[i] * h_;
      Model::linearize(node.x + reach * slope, node.u, slope, fx, fu);
      slope_x = (fx + reach * fx.lazyProduct(slope_x).eval()).eval();
      slope_u = (fu + reach * fx.lazyProduct(slope_u).eval()).eval();
      A += weight[i] * h_ * slope_x;
      B += weight[i] * h_ * slope_u;
    }
  }

  // Returns the cost, less the constant share of x0.
  template <class Law>
  double roll_out(std::vector<Node>& path, Law law) const {
    State x = Model::x0();
    double sum = 0;
    for (int k = 0; k < steps_; ++k) {
      const Control u = law(k, x);
      path[k] = {x, u};
      x = step(x, u);
      sum += x.dot(q_.cwiseProduct(x)) + u.dot(r_.cwiseProduct(u));
    }
    path[steps_].x = x;
    const State miss = x - Model::target();
    return (sum - x.dot(q_.cwiseProduct(x)) / 2 + miss.dot(m_.cwiseProduct(miss))) / 2;
  }

  // Updates the policy and returns the cost's derivative along it.
  double backward_pass() {
    const State& last = path_[steps_].x;
    StateMatrix P = (m_ + q_ / 2).asDiagonal(), A;
    State p = m_.cwiseProduct(last - Model::target()) + q_.cwiseProduct(last) / 2;
    InputMatrix B;
    double derivative = 0;
    for (int k = steps_ - 1; k >= 0; --k) {
      linearize_step(path_[k], A, B);
      const StateMatrix At = A.transpose(), AtP = At.lazyProduct(P);
      const InputMatrix Hxu = AtP.lazyProduct(B), PB = P.lazyProduct(B);
      ControlMatrix Huu = B.transpose().lazyProduct(PB);
      Huu.diagonal() += r_;
      const Control gu = r_.cwiseProduct(path_[k].u) + B.transpose().lazyProduct(p);
      // Huu is positive definite, so it needs no regularisation, and small enough for a closed-form inverse.
      const ControlMatrix inverse = Huu.inverse();
      auto& [gain, shift] = policy_[k];
      gain = -inverse.lazyProduct(Hxu.transpose());
      shift = -inverse.lazyProduct(gu);
      derivative += gu.dot(shift);
      p = (q_.cwiseProduct(path_[k].x) + At.lazyProduct(p) + Hxu.lazyProduct(shift)).eval();
      const StateMatrix next = AtP.lazyProduct(A) + Hxu.lazyProduct(gain);
      P = (next + next.transpose()) / 2;
      P.diagonal() += q_;
    }
    return derivative;
  }

  bool line_search(double derivative) {
    // The control goes on converging after the cost's decrease has sunk below its rounding error.
    const double noise = 1e-12 * cost_;
    for (double length = 1; length > 1e-6; length /= 2) {
      const double cost = roll_out(trial_, [&](int k, const State& x) -> Control {
        return path_[k].u + length * policy_[k].shift + policy_[k].gain * (x - path_[k].x);
      });
      if (cost <= cost_ + 1e-4 * length * derivative + noise) {
        cost_ = cost;
        path_.swap(trial_);
        return true;
      }
    }
    return false;
  }

  Model model_;
  int steps_;
  double h_, cost_ = NAN;
  State q_ = h_ * Model::Q().diagonal(), m_ = Model::M().diagonal();
  Control r_ = h_ * Model::R().diagonal();
  std::vector<Node> path_, trial_;
  std::vector<Policy> policy_;
};

Trial prepare(Task task, int steps, int iterations) {
  return visit(task, [&]<class Model>(Model) {
    const auto solver = std::make_shared<Ilqr<Model>>(steps);
    return Trial{[=] { solver->solve(iterations); }, [=] { return solver->controls(); }};
  });
}

}  // namespace

Contender baseline_contender() { return {"plain ILQR", "RK4", 1 << 18, prepare}; }

}  // namespace bench
