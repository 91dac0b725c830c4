#pragma once

#include "../support/simulation.hpp"
#include "forms.hpp"
#include "solvers.hpp"

// Checks of a solution that share nothing with the solver.
namespace classic {

/// The worst over any constraint.
struct Excess {
  double relative = 0;  // to the size of its terms
  double absolute = 0;
};

class Check {
 public:
  Check(const Instance& instance, const Solution& solution)
      : s_(instance), solution_(solution), x_size_(VectorXd::Zero(s_.n())), u_size_(VectorXd::Zero(s_.m())) {
    for (int i = 0; i < samples; ++i)
      times_.push_back(std::lerp(solution.node(0).t, solution.tf(), double(i) / (samples - 1)));
    for (int k = 0; k < solution.steps(); ++k) {
      for (const double fraction : {0.0, 0.27, 0.58, 0.999})
        times_.push_back(std::lerp(solution.node(k).t, solution.node(k + 1).t, fraction));
    }
    for (const double t : times_) {
      const auto point = solution.at(t);
      x_size_ = x_size_.cwiseMax(point.x.cwiseAbs());
      u_size_ = u_size_.cwiseMax(point.u.cwiseAbs());
    }
  }

  /// At 2,000 even times and four in each step. `unit` is that of the constraints' functions.
  /// `start` is the first state, as the boundary constraints see it.
  [[nodiscard]] Excess excess(const Units& units, const VectorXd& start) const {
    Excess worst;
    const auto note = [&worst](double excess, double terms, double unit) {
      if (excess <= 0) return;
      worst = {rklqr::detail::worse(worst.relative, excess / terms), std::max(worst.absolute, excess / unit)};
    };
    const auto look = [&](const Function& g, bool equality, const std::vector<Arguments>& points) {
      if (!g) return;
      VectorXd excess = VectorXd::Zero(g.outputs);
      VectorXd terms = excess;
      for (const Arguments& point : points) {
        const VectorXd r = value(g, point);
        excess = excess.cwiseMax(equality ? VectorXd(r.cwiseAbs()) : r);
        terms = terms.cwiseMax(size_of_terms(g, point));
      }
      for (int c = 0; c < g.outputs; ++c) note(excess[c], terms[c], units.residual);
    };
    std::vector<Arguments> path;
    for (const double t : times_) {
      const auto point = solution_.at(t);
      path.push_back({t, point.x, point.u, &u_size_});
      for (int e = 0; e < s_.n(); ++e)
        note(std::max(s_.x_min[e] - point.x[e], point.x[e] - s_.x_max[e]), x_size_[e], units.x[e]);
      for (int v = 0; v < s_.m(); ++v)
        note(std::max(s_.u_min[v] - point.u[v], point.u[v] - s_.u_max[v]), u_size_[v], units.u[v]);
    }
    look(s_.path_inequality, false, path);
    look(s_.path_equality, true, path);
    const VectorXd last = solution_.at(solution_.tf()).x;
    look(s_.terminal_equality, true, {{solution_.tf(), last, last, &x_size_}});
    look(s_.terminal_inequality, false, {{solution_.tf(), last, last, &x_size_}});
    look(s_.boundary, true, {{0, start, last, &x_size_}});
    look(s_.boundary_inequality, false, {{0, start, last, &x_size_}});
    return worst;
  }

  /// How far the next phase's first state is from the one that this phase gives it, relative.
  [[nodiscard]] double tear_before(const Check& next) const {
    const VectorXd last = solution_.at(solution_.tf()).x;
    const VectorXd wanted = s_.jump ? value(s_.jump, {solution_.tf(), last, last, &x_size_}) : last;
    const VectorXd size = next.x_size_.cwiseMax(std::numeric_limits<double>::min());
    return (next.solution_.node(0).x - wanted).cwiseQuotient(size).cwiseAbs().maxCoeff();
  }

  /// Lets each state's and control's size be that in another phase, if that is larger.
  void share_sizes(const Check& other) {
    for (const auto size : {&Check::x_size_, &Check::u_size_}) {
      const auto both = std::min((this->*size).size(), (other.*size).size());
      (this->*size).head(both) = (this->*size).head(both).cwiseMax((other.*size).head(both));
    }
  }

  /// The most that simulating one step misses the next node by, relative to each state's largest value.
  [[nodiscard]] double drift() const {
    struct {
      std::function<void(double, const VectorXd&, const VectorXd&, VectorXd&)> dynamics;
      VectorXd x0, u_min;
    } const problem{[this](double t, const VectorXd& x, const VectorXd& u, VectorXd& xdot) {
                      s_.dynamics(t, x.data(), u.data(), xdot.data());
                    },
                    x_size_, s_.u_min};
    return largest_drift(problem, solution_);
  }

 private:
  static constexpr int samples = 2000;

  struct Arguments {
    double t;
    VectorXd a, b;
    const VectorXd* b_size;
  };

  static VectorXd value(const Function& g, const Arguments& point) {
    VectorXd r(g.outputs);
    g(point.t, point.a.data(), point.b.data(), r.data());
    return r;
  }

  /// What moving each variable by its own size would change, to first order. At an end the time is one.
  [[nodiscard]] VectorXd size_of_terms(const Function& g, Arguments point) const {
    constexpr double share = 1e-6;
    const VectorXd centre = value(g, point);
    VectorXd terms = VectorXd::Zero(g.outputs);
    if (point.b_size == &x_size_)
      terms = (value(g, {point.t * (1 + share), point.a, point.b, point.b_size}) - centre).cwiseAbs() / share;
    for (const auto& [vector, size] : {std::pair(&point.a, &x_size_), std::pair(&point.b, point.b_size)}) {
      for (int i = 0; i < size->size(); ++i) {
        const double kept = std::exchange((*vector)[i], (*vector)[i] + share * (*size)[i]);
        terms += (value(g, point) - centre).cwiseAbs() / share;
        (*vector)[i] = kept;
      }
    }
    return terms;
  }

  const Instance& s_;
  const Solution& solution_;
  VectorXd x_size_, u_size_;
  std::vector<double> times_;
};

}  // namespace classic
