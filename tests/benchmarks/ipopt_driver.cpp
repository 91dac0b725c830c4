#define HAVE_CSTDDEF  // which the headers of IPOPT 3.11 want
#include <IpIpoptApplication.hpp>
#include <IpTNLP.hpp>
#include <array>
#include <utility>

#include "transcription.hpp"

namespace bench {
namespace {

// Each step's constraints are its defects and then its inequalities. Only the derivatives that are not zero
// at an arbitrary point are declared.
class Nlp final : public Ipopt::TNLP {
 public:
  explicit Nlp(const std::shared_ptr<Transcription>& program) : owner_(program), p_(*program) {
    weights_.setOnes(p_.states + 1 + p_.inequalities + p_.equalities);
    patterns_[0] = pattern_of(0);
    patterns_[1] = pattern_of(p_.steps);
  }

  bool get_nlp_info(int& variables, int& constraints, int& slopes, int& curvatures,
                    IndexStyleEnum& style) override {
    variables = int(p_.guess.size());
    constraints = first_row(p_.steps) + p_.equalities;
    slopes = p_.steps * (int(patterns_[0].jacobian.size()) + p_.states) + int(patterns_[1].jacobian.size());
    curvatures = p_.steps * int(patterns_[0].hessian.size()) + int(patterns_[1].hessian.size());
    style = C_STYLE;
    return true;
  }

  bool get_bounds_info(int /*variables*/, double* low, double* high, int constraints, double* row_low,
                       double* row_high) override {
    std::fill_n(row_low, constraints, 0);
    std::fill_n(row_high, constraints, 0);
    for (int k = 0; k <= p_.steps; ++k) {
      low = std::copy_n((k == 0 ? p_.start_min : p_.x_min).data(), p_.states,
                        std::copy_n(p_.u_min.data(), p_.knots(k), low));
      high = std::copy_n((k == 0 ? p_.start_max : p_.x_max).data(), p_.states,
                         std::copy_n(p_.u_max.data(), p_.knots(k), high));
      if (k < p_.steps) std::fill_n(row_low + first_row(k) + p_.states, p_.inequalities, -INFINITY);
    }
    return true;
  }

  bool get_starting_point(int variables, bool /*primal*/, double* z, bool /*of_bounds*/, double* /*low*/,
                          double* /*high*/, int /*constraints*/, bool /*dual*/,
                          double* /*multipliers*/) override {
    std::copy_n(p_.guess.data(), variables, z);
    return true;
  }

  bool eval_f(int /*variables*/, const double* z, bool /*moved*/, double& cost) override {
    cost = 0;
    for (int k = 0; k <= p_.steps; ++k) cost += at(k, z, 0).out[p_.cost_at(k)];
    return std::isfinite(cost);
  }
  bool eval_grad_f(int /*variables*/, const double* z, bool /*moved*/, double* gradient) override {
    for (int k = 0; k <= p_.steps; ++k)
      Eigen::Map<Eigen::RowVectorXd>(gradient + first_column(k), p_.size(k)) =
          at(k, z, 1).jacobian.row(p_.cost_at(k));
    return true;
  }
  bool eval_g(int /*variables*/, const double* z, bool /*moved*/, int constraints, double* rows) override {
    double* row = rows;
    for (int k = 0; k <= p_.steps; ++k) {
      const Eigen::VectorXd& out = at(k, z, 0).out;
      for (int e = 0; e < p_.cost_at(k); ++e) *row++ = out[e] - z[next_state(k, e)];
      row = std::copy_n(out.data() + p_.cost_at(k) + 1, p_.constraints(k), row);
    }
    return Eigen::Map<Eigen::VectorXd>(rows, constraints).allFinite();
  }

  bool eval_jac_g(int /*variables*/, const double* z, bool /*moved*/, int /*constraints*/, int /*count*/,
                  int* rows, int* columns, double* entries) override {
    for (int k = 0; k <= p_.steps; ++k) {
      const auto& pattern = patterns_[int(k == p_.steps)].jacobian;
      if (entries != nullptr) {
        const Eigen::MatrixXd& jacobian = at(k, z, 1).jacobian;
        for (const auto [r, v] : pattern) *entries++ = jacobian(r, v);
        entries = std::fill_n(entries, p_.cost_at(k), -1);
        continue;
      }
      for (const auto [r, v] : pattern) {
        *rows++ = first_row(k) + r - int(r > p_.cost_at(k));
        *columns++ = first_column(k) + v;
      }
      for (int e = 0; e < p_.cost_at(k); ++e) {
        *rows++ = first_row(k) + e;
        *columns++ = next_state(k, e);
      }
    }
    return true;
  }

  bool eval_h(int /*variables*/, const double* z, bool /*moved*/, double scale, int /*constraints*/,
              const double* multipliers, bool /*changed*/, int /*count*/, int* rows, int* columns,
              double* entries) override {
    for (int k = 0; k <= p_.steps; ++k) {
      const auto& pattern = patterns_[int(k == p_.steps)].hessian;
      if (entries == nullptr) {
        for (const auto [v, g] : pattern) {
          *rows++ = first_column(k) + v;
          *columns++ = first_column(k) + g;
        }
        continue;
      }
      for (int r = 0; r < p_.cost_at(k) + p_.constraints(k); ++r)
        weights_[r + int(r >= p_.cost_at(k))] = multipliers[first_row(k) + r];
      weights_[p_.cost_at(k)] = scale;
      const Eigen::MatrixXd& hessian = at(k, z, 2).hessian;
      for (const auto [v, g] : pattern) *entries++ = hessian(v, g);
    }
    return true;
  }

  void finalize_solution(Ipopt::SolverReturn status, int variables, const double* z, const double* /*low*/,
                         const double* /*high*/, int /*constraints*/, const double* /*rows*/,
                         const double* /*multipliers*/, double /*cost*/, const Ipopt::IpoptData* /*data*/,
                         Ipopt::IpoptCalculatedQuantities* /*more*/) override {
    const bool solved = status == Ipopt::SUCCESS || status == Ipopt::STOP_AT_ACCEPTABLE_POINT ||
                        status == Ipopt::STOP_AT_TINY_STEP;
    solution = Eigen::Map<const Eigen::VectorXd>(z, solved ? variables : 0);
  }

  Eigen::VectorXd solution;

 private:
  struct Pattern {
    std::vector<std::array<int, 2>> jacobian, hessian;
  };

  [[nodiscard]] int first_row(int k) const { return k * (p_.states + p_.inequalities); }
  [[nodiscard]] int first_column(int k) const { return k * p_.size(0); }
  [[nodiscard]] int next_state(int k, int e) const { return first_column(k + 1) + p_.knots(k + 1) + e; }
  const Transcription::Values& at(int k, const double* z, int order) {
    return p_.at(k, z + first_column(k), z + first_column(k) + p_.knots(k), order, weights_.data());
  }

  Pattern pattern_of(int k) {
    const Eigen::VectorXd z =
        p_.guess + Eigen::VectorXd::LinSpaced(p_.guess.size(), 1, 999).unaryExpr([](double angle) {
          return 0.01 + 0.005 * std::sin(angle);
        });
    weights_.setLinSpaced(1, std::sqrt(5));
    const Transcription::Values& values = at(k, z.data(), 2);
    Pattern pattern;
    for (int v = 0; v < p_.size(k); ++v) {
      for (int r = 0; r < values.out.size(); ++r) {
        if (r != p_.cost_at(k) && values.jacobian(r, v) != 0) pattern.jacobian.push_back({r, v});
      }
      for (int g = 0; g <= v; ++g) {
        if (values.hessian(v, g) != 0) pattern.hessian.push_back({v, g});
      }
    }
    return pattern;
  }

  std::shared_ptr<Transcription> owner_;
  Transcription& p_;
  Pattern patterns_[2];  // of a step, and of the end
  Eigen::VectorXd weights_;
};

}  // namespace

PeerRun prepare_ipopt(const std::shared_ptr<Transcription>& program, const PeerOptions& options) {
  const Ipopt::SmartPtr<Ipopt::IpoptApplication> solver = IpoptApplicationFactory();
  const auto settings = solver->Options();
  settings->SetIntegerValue("print_level", 0);
  settings->SetStringValue("sb", "yes");
  settings->SetIntegerValue("max_iter", 300);
  settings->SetNumericValue("tol", options.tolerance);
  settings->SetNumericValue("constr_viol_tol", std::max(options.tolerance, 1e-4));
  settings->SetNumericValue("compl_inf_tol", std::max(options.tolerance, 1e-4));
  settings->SetNumericValue("bound_relax_factor", std::min(options.tolerance, 1e-8));
  settings->SetNumericValue("mu_init", options.first_barrier);
  settings->SetStringValue("mu_strategy", options.variant ? "adaptive" : "monotone");
  solver->Initialize("");
  auto* nlp = new Nlp(program);
  const Ipopt::SmartPtr<Ipopt::TNLP> owner = nlp;
  // Only the first run builds the solver's own structures.
  return [solver, owner, nlp, built = std::make_shared<bool>(false)] {
    std::exchange(*built, true) ? solver->ReOptimizeTNLP(owner) : solver->OptimizeTNLP(owner);
    return nlp->solution;
  };
}

}  // namespace bench
